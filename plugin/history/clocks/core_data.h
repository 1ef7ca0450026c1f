// What Apple's Core Data records of its own: the last Z_PK that each table gave out and, where the
// store keeps a history, when each row was deleted.
#pragma once

#include <map>

#include "plugin/history/clocks/stored_time.h"
#include "plugin/model/batch_history.h"
#include "plugin/recover/records/opened_database.h"

namespace sqlcarve::history {

// Tables are indexes into the database's schema. Thread-safe once built.
class CoreData {
 public:
  // Knows nothing, as also of a database that is no store of Core Data.
  CoreData() = default;
  CoreData(const recovery::Database& database, const Context& context);

  // Z_MAX, for the table of an entity of the application.
  std::optional<int64_t> last_rowid_of(uint32_t table) const;
  // Bounds that hold for each of the rowids. Unknown unless the history has the deletion of all.
  TimeBounds deletion_of(uint32_t table, RowidRun rowids) const;

  // Where a transaction's time is kept.
  static bool is_time_of_save(const Table& table, size_t column);
  // When the save was committed whose ZTIMESTAMP is `value`.
  static std::optional<Moment> moment_of_save(const Value& value);

 private:
  struct Deletion {
    uint32_t table = 0;
    int64_t rowid = 0;
    Moment moment;
  };

  std::map<int64_t, uint32_t> read_entities(const recovery::Database& database);
  void read_deletions(const recovery::Database& database,
                      const std::map<int64_t, uint32_t>& table_of_entity, const Context& context);

  std::map<uint32_t, int64_t> last_rowids_;
  std::pmr::vector<Deletion> deletions_;  // By table and rowid.
};

}  // namespace sqlcarve::history
