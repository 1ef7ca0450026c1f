#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "plugin/history/families/family_rules.h"
#include "plugin/history/states/state_cache.h"

namespace sqlcarve::history {

// The states of one database.
struct Family {
  std::vector<uint32_t> members;  // Groups, the newest first.
  // The states that may be the newest: one, unless the order is unclear.
  std::vector<uint32_t> newest;
  bool has_more_candidates = false;  // Than `newest` lists.
};

// Where a state stands in its family.
struct Membership {
  static constexpr uint32_t kNoFamily = UINT32_MAX;

  uint32_t family = kNoFamily;
  std::optional<uint32_t> order;
  std::string reason;
  // For a state other than the family's first, against that first.
  Kinship kinship = Kinship::kProven;
  Overlap overlap;
};

struct Families {
  std::vector<Family> families;     // In the order of their first groups.
  std::vector<Membership> members;  // By group.
};

Families find_families(const Survey& survey, const StateCache& states, const Context& context);

}  // namespace sqlcarve::history
