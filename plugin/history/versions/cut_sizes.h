#pragma once

#include <algorithm>
#include <bit>
#include <memory_resource>
#include <span>
#include <vector>

#include "plugin/base/sorted.h"

namespace sqlcarve::history {

// Where the cut values of records end, by a hash of all that leads up to them. A fuller row is
// compared with such records at each of these sizes. Add all, close, and then ask.
class CutSizes {
 public:
  struct Cut {
    uint64_t lead = 0;
    uint32_t size = 0;

    auto operator<=>(const Cut&) const = default;
  };

  explicit CutSizes(std::pmr::memory_resource* memory) : cuts_(memory), has_lead_(memory) {}

  void add(Cut cut) { cuts_.push_back(cut); }
  void close() {
    std::sort(cuts_.begin(), cuts_.end());
    drop_repeats(cuts_);
    has_lead_.resize(std::bit_ceil(kBitsForEachCut * cuts_.size() + 1));
    for (const Cut& cut : cuts_) has_lead_[bit_of(cut.lead)] = true;
  }
  // Ascending.
  std::span<const Cut> of(uint64_t lead) const {
    if (!has_lead_[bit_of(lead)]) return {};
    return items_with_key(cuts_, lead, &Cut::lead);
  }

 private:
  // Most rows lead to no cut, and are spared the search.
  static constexpr size_t kBitsForEachCut = 32;

  size_t bit_of(uint64_t lead) const { return lead >> 1 & (has_lead_.size() - 1); }

  std::pmr::vector<Cut> cuts_;
  std::pmr::vector<bool> has_lead_;
};

}  // namespace sqlcarve::history
