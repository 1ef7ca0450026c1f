#include "plugin/history/gaps/referrers.h"

#include "plugin/base/map_ordered.h"
#include "plugin/format/table_rows.h"
#include "plugin/history/gaps/counter_rules.h"

namespace sqlcarve::history {
namespace {

// A column that is only named after a table points to it if this share of its positive values are
// rowids that the table gave out. The rest leaves room for an application's marks.
constexpr double kShareOfRowidsGivenOut = 0.95;

struct PointingColumn {
  uint32_t column = 0;
  uint32_t target = 0;
  bool is_declared = false;
  uint64_t values = 0;
  uint64_t given_out = 0;
};

struct Pointer {
  size_t gap = 0;
  size_t by = 0;  // Among the table's PointingColumns.
};

// The tables that have gaps, by their names.
class Targets {
 public:
  Targets(const Schema& schema, const std::map<uint32_t, int64_t>& last_rowids) : schema_(schema) {
    for (const auto& [table, last] : last_rowids) {
      by_name_.emplace(ascii_lower(schema.tables[table].object.name), table);
      by_stem_.emplace(name_stem(schema.tables[table].object.name), table);
    }
  }

  std::vector<PointingColumn> columns_of(uint32_t number) const {
    const Table& table = schema_.tables[number];
    std::vector<PointingColumn> found;
    for (uint32_t column = 0; column < table.columns.size(); ++column) {
      const std::string& name = table.columns[column].info.name;
      const auto key = std::ranges::find(table.foreign_keys, name, &ForeignKey::column);
      const bool is_declared = key != table.foreign_keys.end();
      const std::optional<uint32_t> target = is_declared ? declared_by(*key) : named_by(name);
      if (target && (is_declared || target != number))
        found.push_back({column, *target, is_declared});
    }
    return found;
  }

 private:
  using Names = std::map<std::string, uint32_t>;

  static std::optional<uint32_t> find_in(const Names& names, const std::string& name) {
    const auto found = names.find(name);
    return found == names.end() ? std::nullopt : std::optional(found->second);
  }

  // Only a key that is the rowid can lie in a gap.
  std::optional<uint32_t> declared_by(const ForeignKey& key) const {
    const std::optional<uint32_t> target = find_in(by_name_, ascii_lower(key.to_table));
    if (!target) return std::nullopt;
    const Table& table = schema_.tables[*target];
    if (!table.rowid_alias) return ascii_lower(key.to_column) == "rowid" ? target : std::nullopt;
    const std::string alias = ascii_lower(table.columns.at(*table.rowid_alias).info.name);
    return key.to_column.empty() || ascii_lower(key.to_column) == alias ? target : std::nullopt;
  }

  // As message_id, or in Core Data as the table itself. Where the table has a column of that name
  // beside its rowid, that is the one that is meant.
  std::optional<uint32_t> named_by(const std::string& column) const {
    const std::optional<std::string> stem = stem_of_key(column);
    if (!stem && !column.starts_with('Z')) return std::nullopt;
    const auto target = stem ? find_in(by_stem_, *stem) : find_in(by_name_, ascii_lower(column));
    if (!target) return std::nullopt;
    const Table& table = schema_.tables[*target];
    for (size_t i = 0; i < table.columns.size(); ++i) {
      if (i != table.rowid_alias && name_stem(table.columns[i].info.name) == name_stem(column))
        return std::nullopt;
    }
    return target;
  }

  const Schema& schema_;
  Names by_name_;
  Names by_stem_;
};

std::optional<size_t> gap_holding(std::span<const Gap> gaps, uint32_t table, int64_t rowid) {
  const auto gap = std::ranges::lower_bound(gaps, std::pair(table, rowid), {}, [](const Gap& each) {
    return std::pair(each.table, each.rowids.last);
  });
  if (gap == gaps.end() || gap->table != table || gap->rowids.first > rowid) return std::nullopt;
  return gap - gaps.begin();
}

void add_referrer(Gap& gap, uint32_t table, uint32_t column) {
  auto same = std::ranges::find_if(gap.referenced_by, [&](const Referrers& each) {
    return each.table == table && each.column == column;
  });
  if (same == gap.referenced_by.end()) same = gap.referenced_by.insert(same, {table, column});
  ++same->rows;
  gap.add(GapBasis::kReferenced);
}

void count_from(uint32_t table, const std::vector<PointingColumn>& columns, std::span<Gap> gaps,
                const std::map<uint32_t, int64_t>& last_rowids, const recovery::Database& database,
                const Context& context) {
  std::vector<PointingColumn> totals = columns;
  std::pmr::vector<Pointer> pointers(context.memory);
  const auto read = [&](std::span<const uint32_t> pages) -> Commit {
    std::vector<PointingColumn> counts = columns;
    std::vector<Pointer> found;
    const auto take = [&](const TableRow& row) {
      for (size_t by = 0; by < counts.size(); ++by) {
        const Value& value = row.values.at(counts[by].column);
        if (value.kind != ValueKind::kInteger || value.integer <= 0) continue;
        ++counts[by].values;
        counts[by].given_out += value.integer <= last_rowids.at(counts[by].target) ? 1 : 0;
        if (const auto gap = gap_holding(gaps, counts[by].target, value.integer))
          found.push_back({*gap, by});
      }
    };
    for_each_row_on(pages, database.pager(), database.schema(), database.map(), table, take,
                    Wanted::kShortValues);
    return [&, counts = std::move(counts), found = std::move(found)] {
      pointers.insert(pointers.end(), found.begin(), found.end());
      for (size_t by = 0; by < counts.size(); ++by) {
        totals[by].values += counts[by].values;
        totals[by].given_out += counts[by].given_out;
      }
    };
  };
  run_in_parts<uint32_t>(context, database.map().pages_of(table), read);
  for (const auto& [gap, by] : pointers) {
    const PointingColumn& column = totals[by];
    if (column.is_declared || static_cast<double>(column.given_out) >=
                                  kShareOfRowidsGivenOut * static_cast<double>(column.values)) {
      add_referrer(gaps[gap], table, column.column);
    }
  }
}

}  // namespace

void count_referrers(std::span<Gap> gaps, const std::map<uint32_t, int64_t>& last_rowids,
                     const recovery::Database& database, const Context& context) {
  if (gaps.empty()) return;
  const Targets targets(database.schema(), last_rowids);
  for (uint32_t table = 0; table < database.schema().tables.size(); ++table) {
    if (database.map().entry_count(table) == 0) continue;
    const std::vector<PointingColumn> columns = targets.columns_of(table);
    if (!columns.empty()) count_from(table, columns, gaps, last_rowids, database, context);
  }
}

}  // namespace sqlcarve::history
