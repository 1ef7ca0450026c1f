#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "plugin/base/context.h"
#include "plugin/base/hash_index.h"
#include "plugin/format/btree_page.h"
#include "plugin/history/identity/file_owner.h"
#include "plugin/history/identity/thresholds.h"
#include "plugin/model/group_list.h"

// One pass over all groups, which notes what is needed to relate them to each other.
namespace sqlcarve::history {

struct GroupFacts {
  bool is_state = false;  // A database with live rows to compare with.
  bool lacks_schema = false;
  bool has_side_files = false;
  bool reference_only = false;
  bool exists = false;  // Its file was not deleted.
  bool sound = false;   // No page is missing, damaged or unproven.
  std::optional<std::string> name;
  FileOwner owner;
  std::optional<FileListing> listing;
  std::optional<int64_t> snapshot_time;
  uint64_t size = 0;
  uint64_t rows = 0;
  uint64_t digest = 0;          // Of all live cells, wherever they lie.
  uint64_t schema = 0;          // Of the definitions and the encoding.
  uint32_t change_counter = 0;  // 0 where it says nothing of the order of copies.
  uint32_t schema_cookie = 0;
  uint32_t page_count = 0;
  bool may_shrink = false;  // It has auto-vacuum.
};

// A live cell of a state, a freeblock of one of its pages, or a sampled string of one of its rows.
struct KnownCell {
  static constexpr uint32_t kString = (1U << 31) - 1;
  static constexpr uint32_t kFreeblock = kString - 1;

  uint64_t hash = 0;
  uint32_t group = 0;
  uint32_t tree : 31 = 0;
  // Whether two states that share it are worth comparing: it is of an application's row.
  bool links : 1 = false;
};

// 0 for one that is too short or empty to be known again, and for one that may lead to a chain.
uint64_t hash_of_freeblock(ByteView block);

struct Survey {
  // A lone file is not read: there is nothing to relate it to, so it counts as a state.
  Survey(const GroupList& list, const Context& context);

  std::vector<GroupFacts> groups;
  HashIndex<KnownCell> cells;
};

}  // namespace sqlcarve::history
