#include "plugin/history/clocks/core_data.h"

#include "plugin/format/table_rows.h"
#include "plugin/values/times/epochs.h"

namespace sqlcarve::history {
namespace {

constexpr int64_t kDeletionChangeType = 2;
// A save is stamped while its transaction is open, a little before the commit.
constexpr int64_t kLongestSave = 1000;
// Beyond any model's depth of inheritance, so that a loop of Z_SUPER ends.
constexpr size_t kDeepestEntity = 64;

// Visits the named values of each row. Does nothing unless the table has all those columns.
template <size_t kCount, typename Visit>
void for_each_row_named(const recovery::Database& database, std::string_view name,
                        const std::array<std::string_view, kCount>& wanted, Visit visit) {
  const std::vector<Table>& tables = database.schema().tables;
  const auto table =
      std::ranges::find_if(tables, [&](const Table& each) { return each.object.name == name; });
  if (table == tables.end()) return;
  std::array<size_t, kCount> columns{};
  for (size_t i = 0; i < kCount; ++i) {
    const auto column = std::ranges::find_if(
        table->columns, [&](const Column& each) { return each.info.name == wanted[i]; });
    if (column == table->columns.end()) return;
    columns[i] = column - table->columns.begin();
  }
  std::array<Value, kCount> values;
  for_each_table_row(database.pager(), database.schema(), database.map(), table - tables.begin(),
                     [&](const TableRow& row) {
                       for (size_t i = 0; i < kCount; ++i) values[i] = row.values.at(columns[i]);
                       std::apply(visit, values);
                     });
}

}  // namespace

CoreData::CoreData(const recovery::Database& database, const Context& context)
    : deletions_(context.memory) {
  const std::map<int64_t, uint32_t> table_of_entity = read_entities(database);
  if (!table_of_entity.empty()) read_deletions(database, table_of_entity, context);
}

// An entity's rows lie in the table of its topmost parent, which is named Z and that entity's name.
// The entities of the history itself have tables that begin with A, and so are left out.
std::map<int64_t, uint32_t> CoreData::read_entities(const recovery::Database& database) {
  struct Entity {
    std::string table;
    int64_t parent = 0;
    int64_t last_rowid = 0;
  };
  std::map<int64_t, Entity> entities;
  for_each_row_named<4>(
      database, "Z_PRIMARYKEY", {"Z_ENT", "Z_NAME", "Z_SUPER", "Z_MAX"},
      [&](const Value& number, const Value& name, const Value& parent, const Value& most) {
        entities[number.integer] = {
            "Z" + ascii_upper(to_utf8(name.bytes, database.pager().header().encoding)),
            parent.integer, most.integer};
      });
  std::map<std::string_view, uint32_t> tables;
  for (uint32_t table = 0; !entities.empty() && table < database.schema().tables.size(); ++table)
    tables.emplace(database.schema().tables[table].object.name, table);
  std::map<int64_t, uint32_t> table_of_entity;
  for (const auto& [number, entity] : entities) {
    const Entity* top = &entity;
    for (size_t depth = 0; depth < kDeepestEntity && entities.contains(top->parent); ++depth)
      top = &entities.at(top->parent);
    const auto table = tables.find(top->table);
    if (table == tables.end() || top->parent != 0) continue;
    table_of_entity[number] = table->second;
    last_rowids_[table->second] = top->last_rowid;
  }
  return table_of_entity;
}

void CoreData::read_deletions(const recovery::Database& database,
                              const std::map<int64_t, uint32_t>& table_of_entity,
                              const Context& context) {
  struct Save {
    int64_t number = 0;
    Moment moment;
  };
  std::pmr::vector<Save> saves(context.memory);
  for_each_row_named<2>(database, "ATRANSACTION", {"Z_PK", "ZTIMESTAMP"},
                        [&](const Value& number, const Value& time) {
                          if (const auto moment = moment_of_save(time))
                            saves.push_back({number.integer, *moment});
                        });
  std::ranges::sort(saves, {}, &Save::number);
  for_each_row_named<4>(
      database, "ACHANGE", {"ZCHANGETYPE", "ZENTITY", "ZENTITYPK", "ZTRANSACTIONID"},
      [&](const Value& type, const Value& entity, const Value& rowid, const Value& number) {
        context.check_cancelled();
        if (type.integer != kDeletionChangeType) return;
        const auto table = table_of_entity.find(entity.integer);
        const auto save = std::ranges::lower_bound(saves, number.integer, {}, &Save::number);
        if (table != table_of_entity.end() && save != saves.end() && save->number == number.integer)
          deletions_.push_back({table->second, rowid.integer, save->moment});
      });
  std::ranges::sort(deletions_, {},
                    [](const Deletion& each) { return std::pair(each.table, each.rowid); });
}

std::optional<int64_t> CoreData::last_rowid_of(uint32_t table) const {
  const auto found = last_rowids_.find(table);
  return found == last_rowids_.end() ? std::nullopt : std::optional(found->second);
}

TimeBounds CoreData::deletion_of(uint32_t table, RowidRun rowids) const {
  const auto key = [](const Deletion& each) { return std::pair(each.table, each.rowid); };
  const auto begin = std::ranges::lower_bound(deletions_, std::pair(table, rowids.first), {}, key);
  const auto end = std::ranges::upper_bound(deletions_, std::pair(table, rowids.last), {}, key);
  Moment all{INT64_MAX, INT64_MIN};
  uint64_t covered = 0;
  for (auto each = begin; each != end; ++each) {
    covered += each == begin || each->rowid != std::prev(each)->rowid ? 1 : 0;
    all = {std::min(all.earliest, each->moment.earliest),
           std::max(all.latest, each->moment.latest)};
  }
  if (covered != rowids.size()) return {};
  return {TimeBound{all.earliest, TimeBasis::kCoreDataHistory},
          TimeBound{all.latest, TimeBasis::kCoreDataHistory}};
}

bool CoreData::is_time_of_save(const Table& table, size_t column) {
  return table.object.name == "ATRANSACTION" && table.columns.at(column).info.name == "ZTIMESTAMP";
}

std::optional<Moment> CoreData::moment_of_save(const Value& value) {
  const std::optional<Moment> stamp = moment_in(value, times::kCocoaSeconds);
  if (!stamp) return std::nullopt;
  return Moment{stamp->earliest, stamp->earliest + kLongestSave};
}

}  // namespace sqlcarve::history
