#pragma once

#include "plugin/carve/reassemble/slots/page_slots.h"

namespace sqlcarve::carving {

// The slots whose place is established, and not only their content: equal pages are
// interchangeable. An unused page has a known place by continuing one that has, though that proves
// nothing of it.
class KnownPlaces {
 public:
  explicit KnownPlaces(const PageSlots& slots)
      : slots_(slots), known_(slots.all().size(), 0, slots.volume().context.memory) {}

  void set(SlotId id, bool known) { known_[id] = known ? 1 : 0; }
  // Proven, and with a known place.
  bool is_settled(SlotId id) const { return slots_[id].proven && known_[id] != 0; }

  // The page on that side, -1 or 1, if the two lie in one run.
  SlotId adjoining(const Slot& slot, int side) const {
    const SlotId id = slots_.find(slot.draft, uint64_t{slot.page} + side);
    if (id == kNoSlot) return kNoSlot;
    const Slot& other = slots_[id];
    return (side < 0 ? other.leads_to(slot) : slot.leads_to(other)) ? id : kNoSlot;
  }

  bool joins_settled(const Slot& slot, int side) const {
    const SlotId id = adjoining(slot, side);
    return id != kNoSlot && is_settled(id);
  }
  bool joins_structure(const Slot& slot, int side) const {
    const SlotId id = adjoining(slot, side);
    return id != kNoSlot && is_structural(slots_[id].role);
  }

  // With at most unused pages between.
  bool continues_proven(const Slot& slot) const {
    const auto is_known = [&](SlotId id) { return id != kNoSlot && known_[id] != 0; };
    return is_known(adjoining(slot, -1)) || is_known(adjoining(slot, 1));
  }

 private:
  const PageSlots& slots_;
  std::pmr::vector<uint8_t> known_;
};

}  // namespace sqlcarve::carving
