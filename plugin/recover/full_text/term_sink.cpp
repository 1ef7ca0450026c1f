#include "plugin/recover/full_text/term_sink.h"

#include <fmt/format.h>

#include "plugin/base/hash.h"
#include "plugin/format/table_rows.h"

namespace sqlcarve::full_text {
namespace {

// Each recovered row is offered to each index.
constexpr size_t kMostIndexes = 256;
constexpr size_t kTextsInBatch = 2048;

uint64_t words_fingerprint(std::string_view text) {
  return fingerprint(ByteView(plain_words(text)));
}

// The number that an index knows a row of its content table by.
std::optional<int64_t> number_in(const Definition& index, const TableInfo& table,
                                 std::optional<int64_t> rowid, std::span<const Value> values) {
  for (size_t i = 0; i < std::min(table.columns.size(), values.size()); ++i) {
    if (ascii_lower(table.columns[i].name) != ascii_lower(index.content_rowid)) continue;
    return values[i].kind == ValueKind::kInteger ? std::optional(values[i].integer) : std::nullopt;
  }
  return rowid;
}

}  // namespace

class TermSink::LiveTables {
 public:
  const Pager& pager;
  const Schema& schema;
  const PageMap& map;

  bool read(size_t table, const std::function<void(const TableRow&)>& visit) const {
    return for_each_table_row(pager, schema, map, table, visit);
  }

  void read_content(const Definition& index, const DatabaseLayout& layout,
                    const std::function<void(int64_t, std::span<const Value>)>& visit) const {
    const std::string wanted = ascii_lower(index.content_table);
    for (size_t table = 1; table < schema.tables.size() && !wanted.empty(); ++table) {
      if (ascii_lower(schema.tables[table].object.name) != wanted) continue;
      read(table, [&](const TableRow& row) {
        const auto number = number_in(index, layout.tables.at(table), row.rowid, row.values);
        if (number) visit(*number, row.values);
      });
    }
  }

  // Sorted. Nothing where the content is in a view, whose rows cannot be listed.
  std::optional<std::vector<int64_t>> content_rowids(const Definition& index,
                                                     const DatabaseLayout& layout) const {
    const std::string wanted = ascii_lower(index.content_table);
    for (const SchemaObject& object : layout.schema) {
      if (object.root_page == 0 && ascii_lower(object.name) == wanted) return std::nullopt;
    }
    std::vector<int64_t> rowids;
    read_content(index, layout, [&](int64_t rowid, auto) { rowids.push_back(rowid); });
    std::ranges::sort(rowids);
    return rowids;
  }

  void add_content(IndexBlocks& blocks, const DatabaseLayout& layout) const {
    read_content(blocks.definition(), layout, [&](int64_t rowid, std::span<const Value> values) {
      for (const Value& value : values) {
        if (value.kind != ValueKind::kText) continue;
        blocks.add_content(rowid, to_utf8(value.bytes, pager.header().encoding));
      }
    });
  }

  void add_texts(std::unordered_set<uint64_t>& texts, const Context& context) const {
    for (size_t table = 1; table < schema.tables.size(); ++table) {
      read(table, [&](const TableRow& row) {
        context.check_cancelled();
        for (const Value& value : row.values) {
          if (value.kind != ValueKind::kText) continue;
          texts.insert(words_fingerprint(to_utf8(value.bytes, pager.header().encoding)));
        }
      });
    }
  }
};

void TermSink::begin(const DatabaseLayout& layout) {
  layout_ = &layout;
  for (const SchemaObject& object : layout.schema) {
    std::optional<Definition> index = parse_definition(object);
    if (index && indexes_.size() <= kMostIndexes) indexes_.emplace_back(std::move(*index));
  }
  first_dropped_ = indexes_.size();
  for (const TableInfo& table : layout.tables) {
    if (table.origin == TableOrigin::kLive || table.origin == TableOrigin::kBorrowed) continue;
    std::optional<Definition> index = index_stored_in(table);
    const auto has_it = [&](const IndexBlocks& known) { return known.is_stored_in(table.name); };
    if (index && indexes_.size() <= kMostIndexes && std::ranges::none_of(indexes_, has_it)) {
      indexes_.emplace_back(std::move(*index));
    }
  }
  next_.begin(layout);
}

Commit TermSink::prepare(std::shared_ptr<const RowBatch> batch) {
  if (indexes_.empty()) return next_.prepare(std::move(batch));
  return [this, batch, commit = next_.prepare(batch)] {
    for (const Row& row : batch->rows) {
      if (!is_live(row)) note_recovered(row);
    }
    if (commit) commit();
  };
}

// The columns of the schema table are type, name, tbl_name, rootpage and sql.
void TermSink::note_statement(std::span<const Value> values) {
  if (values.size() != 5 || values[1].kind != ValueKind::kText ||
      values[4].kind != ValueKind::kText) {
    return;
  }
  const std::string name(values[1].bytes.chars());
  const std::string sql(values[4].bytes.chars());
  if (!sql.starts_with("CREATE VIRTUAL TABLE")) return;
  const std::optional<Definition> found = parse_definition({"table", name, name, 0, sql});
  for (IndexBlocks& index : std::span(indexes_).subspan(first_dropped_)) {
    const Definition& known = index.definition();
    if (found && known.name == name && known.is_fts5 == found->is_fts5 && known.columns.empty()) {
      index.define(*found);
    }
  }
}

void TermSink::note_content(const Row& row, const TableInfo& table) {
  const std::string name = ascii_lower(table.name);
  for (IndexBlocks& index : indexes_) {
    if (ascii_lower(index.definition().content_table) != name) continue;
    const auto number = number_in(index.definition(), table, row.rowid, row.values);
    for (const Value& value : row.values) {
      if (number && value.kind == ValueKind::kText) index.add_content(*number, value.bytes.chars());
    }
  }
}

void TermSink::note_recovered(const Row& row) {
  if (row.table == 0U) return note_statement(row.values);
  if (row.table) note_content(row, layout_->tables.at(*row.table));
  for (const Value& value : row.values) {
    if (value.kind == ValueKind::kText) known_texts_.insert(words_fingerprint(value.bytes.chars()));
  }
  // A block that fits several indexes is given to none.
  std::vector<std::pair<IndexBlocks*, std::string_view>> owners;
  for (const uint32_t table : row.table ? std::span(&*row.table, 1) : row.candidates) {
    const std::string& name = layout_->tables.at(table).name;
    for (IndexBlocks& index : indexes_) {
      if (index.is_stored_in(name)) owners.emplace_back(&index, name);
    }
  }
  if (owners.size() != 1) return;
  std::vector<Value> values(row.values.begin(), row.values.end());
  // A row of no certain table is as stored, with NULL for the block's number, which is its rowid.
  if (!row.table && row.rowid && values.size() == 2 && values[0].kind == ValueKind::kNull) {
    values[0] = {ValueKind::kInteger, *row.rowid};
  }
  owners[0].first->add(owners[0].second, values, row.place, false);
}

void TermSink::finish(const Pager& pager, const Schema& schema, const PageMap& map,
                      DatabaseSummary& summary) {
  if (indexes_.size() > kMostIndexes) {
    indexes_.pop_back();
    summary.warnings.push_back(
        fmt::format("only the first {} full-text indexes were read", kMostIndexes));
  }
  for (size_t number = 0; number < indexes_.size(); ++number) {
    const std::string name = indexes_[number].definition().name;
    if (const auto fault = fault_of([&] {
          rebuild(std::move(indexes_[number]), number >= first_dropped_, {pager, schema, map},
                  summary);
        })) {
      summary.warnings.push_back(
          fmt::format("the full-text index {} was not read: {}", name, *fault));
    }
  }
}

void TermSink::rebuild(IndexBlocks blocks, bool is_dropped, const LiveTables& live,
                       DatabaseSummary& summary) {
  const Definition& index = blocks.definition();
  if (is_dropped && blocks.is_empty()) return;
  // Its options decide what the numbers in the blocks mean.
  if (index.columns.empty()) throw Error("the statement that made it is lost");
  if (is_dropped) live.add_content(blocks, *layout_);
  for (size_t table = 1; table < live.schema.tables.size(); ++table) {
    const std::string& name = live.schema.tables[table].object.name;
    if (!blocks.is_stored_in(name)) continue;
    live.read(table, [&](const TableRow& row) { blocks.add(name, row.values, row.place, true); });
  }
  if (blocks.is_too_large()) {
    throw Error(fmt::format("it is larger than the limit of {} MiB", kLargestIndex >> 20));
  }
  const std::optional<std::vector<int64_t>> rowids = live.content_rowids(index, *layout_);
  const auto has_row = [&](int64_t rowid) {
    return !rowids || std::ranges::binary_search(*rowids, rowid);
  };
  RebuiltTexts rebuilt = rebuild_texts(blocks.segments(), index, has_row, context_);
  if (rebuilt.damaged_segments > 0) {
    summary.warnings.push_back(fmt::format("damaged segments in the full-text index {}: {}",
                                           index.name, rebuilt.damaged_segments));
  }
  if (rebuilt.reached_limit) {
    summary.warnings.push_back(
        fmt::format("only {} terms of the full-text index {} were read, so its texts lack words",
                    kMostRebuiltTerms, index.name));
  }
  // Applications often keep the texts of a contentless or dropped index in a table of their own.
  if ((index.content_table.empty() || is_dropped) && !rebuilt.texts.empty() && !knows_live_texts_) {
    live.add_texts(known_texts_, context_);
    knows_live_texts_ = true;
  }
  std::erase_if(rebuilt.texts, [&](const RebuiltText& text) {
    return known_texts_.contains(words_fingerprint(text.text)) || blocks.content_has(text);
  });
  summary.remnants += rebuilt.texts.size();
  for (std::span<const RebuiltText> rest = rebuilt.texts; !rest.empty();) {
    const size_t count = std::min(rest.size(), kTextsInBatch);
    report(index, rest.first(count));
    rest = rest.subspan(count);
  }
}

void TermSink::report(const Definition& index, std::span<const RebuiltText> texts) {
  const auto batch = std::make_shared<RowBatch>();
  const auto keep = [&](std::string_view text) {
    auto* copy = static_cast<char*>(batch->arena.allocate(text.size() + 1, 1));
    return std::string_view(copy, text.copy(copy, text.size()));
  };
  const std::string_view table = keep(index.name);
  for (const RebuiltText& text : texts) {
    const bool knows_column = index.detail != Detail::kNone || index.columns.size() == 1;
    batch->remnants.push_back({.place = text.leaf->place,
                               .region = Region::kFts,
                               .length = static_cast<uint32_t>(text.leaf->bytes.size()),
                               .text = keep(text.text),
                               .table = table,
                               .column = knows_column ? keep(index.columns.at(text.column)) : "",
                               .rowid = text.rowid,
                               .missing_terms = text.missing_terms,
                               .in_order = index.detail == Detail::kPosition});
  }
  if (const Commit commit = next_.prepare(batch)) commit();
}

}  // namespace sqlcarve::full_text
