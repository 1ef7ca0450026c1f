#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "plugin/history/families/families.h"
#include "plugin/recover/salvage/candidate_tables.h"

namespace sqlcarve::history {

// What the cells of one b-tree page that no database owns say about where it came from.
struct PageClue {
  uint64_t place = 0;  // See key_of_place.
  // The family whose live cells it repeats, where it has next to none of any other.
  uint32_t family = Membership::kNoFamily;
  // One of those holds a time, so it is hardly a row that the application ships with. Where the
  // two files are of different owners, many do, and their times rise with their rowids.
  bool is_personal = false;
  // A state and its tree, of which most of the page's known cells are.
  std::optional<uint32_t> state;
  uint32_t tree = 0;
  // In a side file of a state: the tree that has the page's number now, and whether as its root.
  uint32_t present_tree = kNoTree;
  bool is_root = false;
  // Equal for the pages of one side file that have one nonce or salt, and so one database. Else 0.
  uint64_t series = 0;
  // Of a table's leaf.
  uint32_t field_count = 0;
  int64_t first_rowid = 0;
  int64_t last_rowid = 0;
  bool skips_rowids = false;
  int64_t highest_known_rowid = INT64_MIN;
  uint32_t set = 0;  // The first of the pages that are shown to be of one database with it.
  // Traced to its family only because no other can have held its rows. See emptied_tables.h.
  bool by_elimination = false;
};

constexpr uint64_t key_of_place(const Place& page) {
  return uint64_t{page.part} << 56 | page.offset;
}

constexpr Place place_of_key(uint64_t key) {
  return {.part = static_cast<uint32_t>(key >> 56), .offset = key & ((uint64_t{1} << 56) - 1)};
}

// A listed cell that no state has.
struct LooseCell {
  uint64_t hash = 0;
  uint32_t page = 0;  // Among the clues.
  bool has_time = false;
};

// A telling value of such a cell of a table, with its rowid.
struct LooseValue {
  uint64_t hash = 0;
};
uint64_t hash_of_loose_value(int64_t rowid, const ValueKey& value);

struct GroupClues {
  explicit GroupClues(std::pmr::memory_resource* memory)
      : pages(memory), cells(memory), values(memory) {}

  std::pmr::vector<PageClue> pages;  // By place.
  std::pmr::vector<LooseCell> cells;
  std::pmr::vector<LooseValue> values;
  std::set<recovery::LooseDefinition> definitions;
  bool is_side_file = false;
  std::optional<uint32_t> change_counter;  // The highest in the side file's copies of page 1.
};

// Of a database that has its schema, only the side files are read.
GroupClues read_page_clues(const FileGroup& group, bool has_schema, const Survey& survey,
                           const Families& families, const Context& context);

}  // namespace sqlcarve::history
