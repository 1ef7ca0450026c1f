#pragma once

#include <array>

#include "plugin/carve/reassemble/slots/page_slots.h"

namespace sqlcarve::carving {

// What each block is worth to the slots that want it: how much worse each would fare without it.
// A slot that takes a block bears the loss of the keenest other bidder, so that a page goes where
// it is needed and not to whichever slot it suits first.
class CompetingSlots {
 public:
  explicit CompetingSlots(const PageSlots& slots)
      : slots_(slots), competitors_(slots.volume().context.memory) {}

  // In bits, and never negative.
  float price(uint64_t offset, SlotId buyer) const {
    float highest = 0;
    if (const Highest* bids = competitors_.find(offset)) {
      for (const Bid& bid : *bids) {
        if (bid.slot != buyer) highest = std::max(highest, worth(bid));
      }
    }
    return highest;
  }

  // Replaces the slot's last bid for the block.
  void place(uint64_t offset, SlotId slot, float amount) {
    if (amount <= 0 && competitors_.find(offset) == nullptr) return;
    Highest& bids = competitors_[offset];
    auto replaced = std::ranges::find(bids, slot, &Bid::slot);
    if (replaced == bids.end()) {
      replaced = std::ranges::min_element(bids, {}, [&](const Bid& bid) { return worth(bid); });
      if (worth(*replaced) >= amount) return;
    }
    *replaced = {slot, amount};
  }

 private:
  struct Bid {
    SlotId slot = kNoSlot;
    float amount = 0;
  };
  using Highest = std::array<Bid, 2>;

  float worth(const Bid& bid) const {
    return bid.slot == kNoSlot || slots_[bid.slot].placed() ? 0 : bid.amount;
  }

  const PageSlots& slots_;
  FlatMap<Highest> competitors_;
};

}  // namespace sqlcarve::carving
