// Where a page is likely to lie, whatever it holds.
#pragma once

#include <array>
#include <vector>

#include "plugin/carve/reassemble/slots/page_slots.h"

namespace sqlcarve::carving {

// File systems give a growing file the next free blocks, so a page most likely continues a
// neighbour, and otherwise lies not far beyond it.
class LocationScore {
 public:
  LocationScore(const PageSlots& slots, const Slot& slot);

  // Where it would continue a neighbour, or where the file system's record puts it.
  std::vector<uint64_t> expected() const;
  uint64_t centre() const { return before_.straight; }
  // In bits. Nothing where the cluster that holds the page is known to lie elsewhere.
  std::optional<float> weigh(uint64_t offset) const;
  // Whether the page at `offset` would join a neighbour in one run.
  bool continues(uint64_t offset) const;
  // Whether it would lie in one run with the placed pages on both sides.
  bool is_enclosed(uint64_t offset) const;

 private:
  struct Side {
    uint32_t pages_away = 0;  // 0 if there is no neighbour.
    bool same_cluster = false;
    uint64_t straight = kNowhere;
    uint64_t past_allocated = kNowhere;  // Stepping over the blocks that are in use.
  };

  // Where an earlier or later fragment would put the page.
  struct NearFragment {
    uint32_t pages_away = 0;
    uint64_t straight = 0;
  };

  float weigh_side(const Side& side, uint64_t offset, bool before) const;
  const std::vector<NearFragment>& near_fragments(bool before) const;

  const PageSlots& slots_;
  const DraftId draft_id_;
  const uint32_t page_;
  const DraftDatabase& draft_;
  const uint64_t file_offset_;
  const bool btree_;
  const uint64_t listed_;
  Side before_;
  Side after_;
  mutable std::array<std::vector<NearFragment>, 2> near_fragments_;
};

// Sets each draft's break unit and forward bias from the file system's cluster size and the breaks
// seen so far. A first guess ties no pages together, since the data may be older than the file
// system.
void learn_allocation(PageSlots& slots, bool first_guess);

}  // namespace sqlcarve::carving
