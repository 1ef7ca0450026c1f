#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <span>
#include <vector>

#include "plugin/history/families/page_clues.h"

namespace sqlcarve::history {

// The pages of all groups that have no schema of their own, each traced to a family if it can be:
// by the live cells that it repeats, or through other such pages that it shares cells, a side file
// or a run of rowids with.
class LoosePages {
 public:
  struct GroupPages {
    uint32_t first = 0;
    uint32_t end = 0;
    bool is_side_file = false;
    std::optional<uint32_t> change_counter;
    uint32_t own_family = Membership::kNoFamily;  // If the group is a state.
    uint32_t family = Membership::kNoFamily;      // Where all of its traced pages have one.
    uint32_t traced = 0;
    std::vector<uint32_t> families;
  };

  LoosePages(const GroupList& groups, const Survey& survey, const Families& families,
             const Context& context);

  // Gives the pages of each set, as PageClue::set names it, a family.
  void trace_by_elimination(const std::map<uint32_t, uint32_t>& family_of_set);

  const std::map<uint32_t, GroupPages>& groups() const { return groups_; }
  // Null for a group that has its schema.
  const GroupPages* of_group(uint32_t group) const;

  // The number of the page that begins at `page`, if it is a b-tree page.
  std::optional<uint32_t> find(const GroupPages& group, const Place& page) const;
  const PageClue& clue(uint32_t page) const { return pages_[page]; }

  const std::set<recovery::LooseDefinition>& definitions() const { return definitions_; }

  // Whether an earlier page lists the same cell.
  bool is_listed_earlier(uint64_t cell_hash, uint32_t page) const;

  // For cells that are asked about next.
  void prefetch(std::span<const uint64_t> cell_hashes) const { cells_.prefetch(cell_hashes); }

  // Whether a page lists a row with this rowid and value.
  bool has_row_with(int64_t rowid, const ValueKey& value) const {
    return !values_.find(hash_of_loose_value(rowid, value)).empty();
  }

 private:
  void spread_families(const Context& context);
  void list_families();

  std::map<uint32_t, GroupPages> groups_;
  std::pmr::vector<PageClue> pages_;
  HashIndex<LooseCell> cells_;
  HashIndex<LooseValue> values_;
  std::set<recovery::LooseDefinition> definitions_;
};

}  // namespace sqlcarve::history
