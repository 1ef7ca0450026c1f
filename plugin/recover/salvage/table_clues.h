// What tells tables apart that have the same columns: their rowids, and the history of the schema.
#pragma once

#include <span>
#include <vector>

#include "plugin/recover/records/old_cell.h"
#include "plugin/recover/records/opened_database.h"
#include "plugin/recover/salvage/record_profile.h"

namespace sqlcarve::recovery {

// One thread at a time. The database must outlive it.
class TableClues {
 public:
  explicit TableClues(const Database& database);

  // Of the profiles that fit the cells of a page equally well, the one whose live rows show that
  // the page was its own. Otherwise all of them.
  std::vector<const RecordProfile*> break_tie(std::span<const OldCell> cells, ByteView page,
                                              std::vector<const RecordProfile*> tied);
  // VACUUM numbers the pages anew, so an old version of a page need not be of its present owner.
  // Returns another table if the page repeats its live rows and none of the owner's.
  const RecordProfile* owner_by_live_rows(std::span<const OldCell> cells, ByteView page,
                                          const RecordProfile& owner,
                                          std::span<const RecordProfile* const> others);
  // Whether old cells in the gap of a root may be those of a dropped table that had the page
  // before. `cells` are all that the gap holds, in ascending order.
  bool may_be_of_dropped_table(std::span<const OldCell> cells, const Page& page,
                               const RecordProfile& owner) const;
  // Whether the table has always fitted its root, and may have been made after one that left the
  // free pages.
  bool may_be_later_than_free_pages(const RecordProfile& profile);

 private:
  // What the live rows of a table say of some cells.
  struct Comparison {
    size_t sampled = 0;
    size_t repeated = 0;  // A live row has the cell's rowid and its bytes.
    size_t taken = 0;     // A live row has its rowid, and other bytes.
  };

  const Table* live_table_of(const RecordProfile& profile) const;
  std::optional<Cell> cell_at_or_near(const Table& table, int64_t rowid);
  Comparison compare(std::span<const OldCell> cells, ByteView page, const Table& table);
  bool has_place_for(RowidRange rowids, const Table& table);
  bool may_have_been_made_again(const Table& table) const;

  const Database& database_;
  uint64_t further_schema_changes_ = 0;  // Beyond one for each object that exists.
  Page page_;
};

}  // namespace sqlcarve::recovery
