#include "plugin/export/sheets/sheet_line.h"

#include "plugin/export/rows/history_lines.h"
#include "plugin/export/rows/row_location.h"
#include "plugin/values/times/epochs.h"

namespace sqlcarve::output {
namespace {

class AddedColumns {
 public:
  AddedColumns(const SheetSource& source, const Sheet& sheet) : source_(source), sheet_(sheet) {}

  std::span<const Value> of(const Row& row, std::span<const DecodedValue> decoded) {
    used_ = 0;
    add_text(name_of(row.status));
    add_written([&](TextBuffer& out) { describe_lost(out, row); });
    add_number(row.rowid);
    add_number(row.superseded);
    add_text(name_of(row.btree));
    add_written([&](TextBuffer& out) {
      if (!row.candidates.empty()) append_candidates(out, row, source_.layout);
    });
    add_written([&](TextBuffer& out) { out.append_hex(row.hash); });
    add_place(row.region, row.place);
    add_text(name_of(row.fate));
    add_text(name_of(row.fate_reason));
    add_number(unless_zero(row.family));
    add_number(row.deleted_row != 0 ? std::optional(static_cast<int64_t>(row.deleted_row))
                                    : std::nullopt);
    add_written([&](TextBuffer& out) {
      if (row.newest != nullptr) append_newest(out, *row.newest);
    });
    add_written([&](TextBuffer& out) { append_decoded_text(out, decoded); });
    add_written([&](TextBuffer& out) {
      if (!decoded.empty()) append_decoded(out, decoded);
    });
    add_time(row.time ? std::optional(row.time->time.milliseconds) : std::nullopt);
    add_text(row.time ? std::string_view(sheet_.columns.at(row.time->column)) : "");
    add_text(row.time ? times::kEpochs.at(row.time->time.epoch).key : "");
    add_ending(row.ended);
    return {values_.data(), used_};
  }

  std::span<const Value> of(const Remnant& remnant) {
    used_ = 0;
    add_number(remnant.length);
    add_place(remnant.region, remnant.place);
    add_text(remnant.table);
    add_text(remnant.column);
    for (const int64_t number :
         {remnant.rowid, int64_t{remnant.missing_terms}, int64_t{remnant.in_order}}) {
      add_number(remnant.region == Region::kFts ? std::optional(number) : std::nullopt);
    }
    return {values_.data(), used_};
  }

  // `list` is null for a commit that changed no table.
  std::span<const Value> of(const DatedCommit& commit, const TableChangeList* list) {
    used_ = 0;
    add_number(source_.group.at(commit.part).entry.id);
    add_number(commit.number);
    add_number(commit.frame);
    add_number(commit.complete);
    add_bounds(commit.when);
    add_text(list != nullptr ? std::string_view(list->table) : "");
    for (size_t kind = 0; kind < kChangeCount; ++kind)
      add_number(static_cast<int64_t>(list != nullptr ? list->counts[kind] : 0));
    for (size_t kind = 0; kind < kChangeCount; ++kind) {
      add_written([&](TextBuffer& out) {
        JsonWriter json(out);
        if (list != nullptr && list->has_rowids) write_runs(json, list->rowids[kind]);
      });
    }
    return {values_.data(), used_};
  }

  std::span<const Value> of(const Gap& gap) {
    const TableInfo& table = source_.layout.tables.at(gap.table);
    used_ = 0;
    add_text(table.name);
    add_number(gap.rowids.first);
    add_number(gap.rowids.last);
    add_number(static_cast<int64_t>(gap.recovered));
    add_written([&](TextBuffer& out) { out << joined_names(gap.bases()); });
    add_text(name_of(gap.counter));
    add_bound(gap.made.not_before);
    add_bound(gap.made.not_after);
    add_text(gap.made.is_known() ? std::string_view(table.columns.at(gap.made_column).name) : "");
    add_written([&](TextBuffer& out) {
      JsonWriter json(out);
      if (!gap.referenced_by.empty()) write_referrers(json, gap, source_.layout);
    });
    add_ending(gap.ended ? &*gap.ended : nullptr);
    return {values_.data(), used_};
  }

 private:
  void add_text(std::string_view text) {
    Value& value = values_.at(used_++);
    value.kind = text.empty() ? ValueKind::kNull : ValueKind::kText;
    value.bytes = ByteView(text);
  }

  template <typename Write>
  void add_written(const Write& write) {
    TextBuffer& text = texts_.at(used_);
    text.clear();
    write(text);
    add_text(text.view());
  }

  void add_number(std::optional<int64_t> number) {
    Value& value = values_.at(used_++);
    value.kind = number ? ValueKind::kInteger : ValueKind::kNull;
    value.integer = number.value_or(0);
  }

  void add_time(std::optional<int64_t> milliseconds) {
    add_written([&](TextBuffer& out) {
      if (milliseconds) out << times::IsoText(*milliseconds).view();
    });
  }

  void add_bound(const std::optional<TimeBound>& bound) {
    add_time(bound ? std::optional(bound->milliseconds) : std::nullopt);
  }

  void add_bounds(const TimeBounds& bounds) {
    add_bound(bounds.not_before);
    add_bound(bounds.not_after);
    add_written([&](TextBuffer& out) {
      if (bounds.is_known()) out << joined_names(bounds.bases());
    });
  }

  void add_ending(const Ending* known) {
    static constexpr Ending kUnknown;
    const Ending& ending = known != nullptr ? *known : kUnknown;
    add_number(ending.file);
    add_number(unless_zero(ending.commit));
    add_number(unless_zero(ending.frame));
    add_bounds(ending.when);
  }

  void add_place(Region region, const Place& place) {
    const Location location(source_.group, place);
    add_text(name_of(region));
    add_number(location.file);
    add_number(place.page);
    add_number(place.offset);
    add_number(location.image_offset);
    add_number(unless_zero(place.frame));
    add_number(unless_zero(place.commit));
    add_number(location.unproven);
  }

  void describe_lost(TextBuffer& out, const Row& row) const {
    for (size_t i = 0; i < row.values.size(); ++i) {
      if (row.values[i].kind != ValueKind::kLost) continue;
      append_json_string(out << (out.empty() ? '{' : ','), sheet_.columns[i]);
      append_json_value(out << ':', row.values[i]);
    }
    if (!out.empty()) out << '}';
  }

  const SheetSource& source_;
  const Sheet& sheet_;
  // A row has the most columns.
  std::array<Value, kRowColumns.size()> values_;
  std::array<TextBuffer, kRowColumns.size()> texts_;  // Of the values that no other place holds.
  size_t used_ = 0;
};

}  // namespace

void for_each_sheet_line(const SheetSource& source, const SheetBatch& batch, const SheetRows& part,
                         const LineVisitor& visit) {
  AddedColumns own(source, *part.sheet);
  switch (part.sheet->holds) {
    case Sheet::Holds::kRows:
      for (const Row* row : part.rows) visit(row->values, own.of(*row, batch.decodings.of(*row)));
      break;
    case Sheet::Holds::kRemnants:
      for (const Remnant& remnant : batch.rows->remnants) {
        const Value text = text_value(remnant.text);
        visit({&text, 1}, own.of(remnant));
      }
      break;
    case Sheet::Holds::kCommits:
      for (const DatedCommit& commit : batch.rows->history->commits) {
        if (commit.changes.empty()) visit({}, own.of(commit, nullptr));
        for (const TableChangeList& list : commit.changes) visit({}, own.of(commit, &list));
      }
      break;
    case Sheet::Holds::kGaps:
      for (const Gap& gap : batch.rows->history->gaps) visit({}, own.of(gap));
  }
}

}  // namespace sqlcarve::output
