#pragma once

#include <optional>
#include <span>
#include <vector>

#include "plugin/carve/reassemble/placing/content_score.h"

namespace sqlcarve::carving {

// A page that a slot could have.
struct PageOption {
  uint64_t offset = 0;
  ScoredFit fit;
};

// The options of slots, for as long as no page is placed.
class ListedOptions {
 public:
  explicit ListedOptions(std::pmr::memory_resource* memory) : options_(memory), runs_(memory) {}

  void add(SlotId slot, std::span<const PageOption> options) {
    runs_[slot] = {options_.size(), options.size()};
    options_.insert(options_.end(), options.begin(), options.end());
  }
  // Valid until the next change.
  std::optional<std::span<const PageOption>> of(SlotId slot) const {
    const Run* run = runs_.find(slot);
    if (run == nullptr) return std::nullopt;
    return std::span(options_).subspan(run->first, run->count);
  }
  void clear() {
    options_.clear();
    runs_.clear();
  }

 private:
  struct Run {
    size_t first = 0;
    size_t count = 0;
  };

  std::pmr::vector<PageOption> options_;
  FlatMap<Run> runs_;
};

}  // namespace sqlcarve::carving
