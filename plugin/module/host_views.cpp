#include "plugin/module/host_views.h"

#include "plugin/values/times/epochs.h"

namespace sqlcarve {
namespace {

sqlcarve_type type_for(ValueKind kind) {
  switch (kind) {
    case ValueKind::kNull:
      return SQLCARVE_NULL;
    case ValueKind::kInteger:
      return SQLCARVE_INTEGER;
    case ValueKind::kReal:
      return SQLCARVE_REAL;
    case ValueKind::kText:
      return SQLCARVE_TEXT;
    case ValueKind::kInvalidText:
      return SQLCARVE_INVALID_TEXT;
    case ValueKind::kBlob:
      return SQLCARVE_BLOB;
    case ValueKind::kNotStored:
      return SQLCARVE_NOT_STORED;
    case ValueKind::kLost:
      break;
  }
  return SQLCARVE_LOST;
}

}  // namespace

template <typename Items, typename Convert>
auto* HostViews::array_of(const Items& items, const Convert& convert) {
  using View = decltype(convert(items[0], 0));
  View* views = items.empty() ? nullptr : allocator_.allocate_object<View>(items.size());
  for (size_t index = 0; index < items.size(); ++index) views[index] = convert(items[index], index);
  return views;
}

const char* HostViews::text(std::string_view view) {
  char* copy = allocator_.allocate_object<char>(view.size() + 1);
  copy[view.copy(copy, view.size())] = '\0';
  return copy;
}

const sqlcarve_value* HostViews::value_of(const Value& value, const char* column) {
  return keep(sqlcarve_value{
      .type = type_for(value.kind),
      .column = column,
      .integer = value.integer,
      .real = value.real,
      .bytes = value.bytes.begin(),
      .size = value.bytes.size(),
      .candidates = values_of(value.candidate_values(), {}),
      .candidate_count = value.candidate_count,
      .prefix = value.prefix != nullptr ? value_of(*value.prefix, column) : nullptr,
  });
}

const sqlcarve_value* const* HostViews::values_of(std::span<const Value> values,
                                                  std::span<const ColumnInfo> columns) {
  return array_of(values, [&](const Value& value, size_t index) {
    return value_of(value, index < columns.size() ? columns[index].name.c_str() : nullptr);
  });
}

const sqlcarve_newest* HostViews::newest_of(const NewestVersion& version) {
  const auto convert = [&](const Value& value, size_t index) {
    return value_of(value, index < version.columns.size() ? text(version.columns[index]) : nullptr);
  };
  return keep(sqlcarve_newest{
      .file = version.file.value_or(0),
      .name = version.name ? text(*version.name) : nullptr,
      .table = text(version.table),
      .offset = version.offset,
      .image_offset = version.image_offset ? static_cast<int64_t>(*version.image_offset) : -1,
      .values = array_of(version.values, convert),
      .value_count = version.values.size(),
  });
}

sqlcarve_bounds HostViews::bounds_of(const TimeBounds& bounds) {
  sqlcarve_bounds view{};
  if (const auto& bound = bounds.not_before) {
    view.not_before = text(times::IsoText(bound->milliseconds).view());
    view.not_before_basis = word_for(bound->basis);
  }
  if (const auto& bound = bounds.not_after) {
    view.not_after = text(times::IsoText(bound->milliseconds).view());
    view.not_after_basis = word_for(bound->basis);
  }
  return view;
}

const sqlcarve_ending* HostViews::ending_of(const Ending& ending) {
  return keep(sqlcarve_ending{ending.file.value_or(0), ending.commit, ending.frame,
                              bounds_of(ending.when)});
}

const sqlcarve_row* HostViews::of(const Row& row) {
  const FileEntry& file = group_.at(row.place.part).entry;
  const TableInfo* table = row.table ? &layout_.tables.at(*row.table) : nullptr;
  const std::optional<uint64_t> image_offset = image_offset_of(file.extents, row.place.offset);
  const sqlcarve_time* time = nullptr;
  if (row.time) {
    time = keep(sqlcarve_time{text(times::IsoText(row.time->time.milliseconds).view()),
                              row.time->column, text(times::kEpochs.at(row.time->time.epoch).key)});
  }
  return keep(sqlcarve_row{
      .file = file.id,
      .table = table != nullptr ? table->name.c_str() : nullptr,
      .status = word_for(row.status),
      .region = word_for(row.region),
      .has_rowid = row.rowid ? 1 : 0,
      .rowid = row.rowid.value_or(0),
      .superseded = row.superseded ? static_cast<int>(*row.superseded) : -1,
      .page = row.place.page,
      .offset = row.place.offset,
      .image_offset = image_offset ? static_cast<int64_t>(*image_offset) : -1,
      .wal_frame = row.place.frame,
      .wal_commit = row.place.commit,
      .values =
          table != nullptr ? values_of(row.values, table->columns) : values_of(row.values, {}),
      .value_count = row.values.size(),
      .fate = word_for(row.fate),
      .fate_reason = word_for(row.fate_reason),
      .family = row.family,
      .deleted_row = row.deleted_row,
      .newest = row.newest != nullptr ? newest_of(*row.newest) : nullptr,
      .time = time,
      .ended = row.ended != nullptr ? ending_of(*row.ended) : nullptr,
  });
}

const sqlcarve_commit* HostViews::of(const DatedCommit& commit) {
  const auto run_of = [](RowidRun run, size_t) { return sqlcarve_rowid_run{run.first, run.last}; };
  const auto changes_of = [&](const TableChangeList& list, size_t) {
    const auto rows = [&](Change change) {
      const auto kind = static_cast<size_t>(change);
      return sqlcarve_changed_rows{list.counts[kind], array_of(list.rowids[kind], run_of),
                                   list.rowids[kind].size()};
    };
    return keep(sqlcarve_table_changes{list.table.c_str(), rows(Change::kInserted),
                                       rows(Change::kUpdated), rows(Change::kDeleted)});
  };
  return keep(sqlcarve_commit{
      .database = group_.front().entry.id,
      .file = group_.at(commit.part).entry.id,
      .commit = commit.number,
      .frame = commit.frame,
      .complete = commit.complete ? 1 : 0,
      .when = bounds_of(commit.when),
      .changes = array_of(commit.changes, changes_of),
      .change_count = commit.changes.size(),
  });
}

const sqlcarve_gap* HostViews::of(const Gap& gap) {
  const TableInfo& table = layout_.tables.at(gap.table);
  const std::vector<GapBasis> bases = gap.bases();
  const auto referrers_of = [&](const Referrers& each, size_t) {
    const TableInfo& from = layout_.tables.at(each.table);
    return keep(sqlcarve_referrers{from.name.c_str(), from.columns.at(each.column).name.c_str(),
                                   each.rows});
  };
  return keep(sqlcarve_gap{
      .database = group_.front().entry.id,
      .table = table.name.c_str(),
      .rowids = {gap.rowids.first, gap.rowids.last},
      .recovered = gap.recovered,
      .basis = array_of(bases, [](GapBasis basis, size_t) { return word_for(basis); }),
      .basis_count = bases.size(),
      .counter = word_for(gap.counter),
      .made = bounds_of(gap.made),
      .made_column = gap.made.is_known() ? table.columns.at(gap.made_column).name.c_str() : nullptr,
      .referenced_by = array_of(gap.referenced_by, referrers_of),
      .referenced_by_count = gap.referenced_by.size(),
      .ended = gap.ended ? ending_of(*gap.ended) : nullptr,
  });
}

}  // namespace sqlcarve
