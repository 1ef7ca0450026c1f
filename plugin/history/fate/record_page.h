#pragma once

#include <vector>

#include "plugin/history/fate/group_view.h"

namespace sqlcarve::history {

// What the other cells of its page say about a record.
class RecordPage {
 public:
  explicit RecordPage(const GroupView& view) : view_(view) {}

  void load(const Row& row);
  // Null unless a cell pointer leads to the record.
  const Cell* listed_cell() const;
  // Where in its table a row of this page can have stood.
  RowidRange nearby_rowids() const;
  // `reader` reads the state that the record is looked up in, and `table` is its table there.
  void describe(const Row& row, LiveRowReader& reader, uint32_t table, Whereabouts& where);

 private:
  void describe_lost_rowid(Whereabouts& where) const;

  const GroupView& view_;
  Page page_;
  uint64_t offset_ = 0;  // Of the record, in the page.
  bool has_rowids_ = false;
  std::vector<Cell> cells_;
  std::map<std::pair<const LiveRowReader*, uint32_t>, std::optional<int64_t>> highest_kept_;
};

}  // namespace sqlcarve::history
