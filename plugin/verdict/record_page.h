#pragma once

#include <vector>

#include "plugin/verdict/fate_rules.h"
#include "plugin/verdict/group_view.h"

namespace sqlcarve::verdict {

// What the other cells of its page say about a record. `reader` reads the state that it is looked
// up in, and `table` is its table there.
class RecordPage {
 public:
  explicit RecordPage(const GroupView& view) : view_(view) {}

  // Whether a cell pointer leads to it.
  bool is_listed(const Row& row);
  // Whether its page lists it, and a later row that the state still has as it was.
  bool precedes_a_kept_row(const Row& row, reference::LiveRowReader& reader, uint32_t table);
  Neighbourhood neighbourhood_of(const Row& row, reference::LiveRowReader& reader, uint32_t table,
                                 bool is_own_state);

 private:
  uint64_t load(const Row& row);
  bool is_live_leaf_of(uint32_t table) const;

  const GroupView& view_;
  Page page_;
  std::vector<Cell> cells_;  // Of `page_`, if it is a table's leaf.
};

}  // namespace sqlcarve::verdict
