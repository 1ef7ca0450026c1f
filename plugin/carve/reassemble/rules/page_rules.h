#pragma once

#include "plugin/carve/reassemble/rules/index_key.h"
#include "plugin/carve/reassemble/rules/page_fit.h"

namespace sqlcarve::carving {

// Whether a page can be a slot's. Each kind of page has its rules in a file of its own.
class PageRules {
 public:
  // The other pages that may confirm or contradict a page.
  enum class Witnesses : uint8_t { kNone, kPlaced, kProven };

  PageRules(const PageSlots& slots, RowSamples& samples, Witnesses witnesses)
      : slots_(slots), volume_(slots.volume()), witnesses_(witnesses), agreement_(slots, samples) {}

  // Nothing if the page cannot be the slot's.
  std::optional<PageFit> fit(SlotId slot, uint64_t offset);
  // Call once the slot has become a witness.
  void admit(SlotId slot) { agreement_.add(slots_[slot]); }
  // How the page's rows would agree with the witnesses, were it of that tree.
  Tally compare_rows(const Slot& slot, uint32_t tree, uint64_t offset) {
    return agreement_.compare(slot, tree, offset);
  }

 private:
  // In btree_rules.cpp.
  std::optional<PageFit> fit_btree(SlotId id, uint64_t offset);
  bool check_index_keys(const Slot& slot, const BtreePage& page, BtreeFacts& facts);
  bool check_children(SlotId id, const BtreePage& page, bool overflows, BtreeFacts& facts) const;
  bool check_schema_rows(const Slot& slot, const BtreePage& page, BtreeFacts& facts);
  void compare_sibling_roots(const Slot& slot, const PageDescriptor& page, BtreeFacts& facts);
  std::optional<int> compare_with(const CellRecord& record, const Slot& slot, Bound bound,
                                  CellRecord& divider) const;

  // In overflow_rules.cpp.
  std::optional<PageFit> fit_overflow(SlotId id, uint64_t offset, const RawPageSummary& page);

  // In freelist_rules.cpp.
  std::optional<PageFit> fit_trunk(SlotId id, ByteView usable) const;
  std::optional<FormerUse> former_use(const Slot& slot, uint64_t offset,
                                      const RawPageSummary& page) const;

  // In pointer_map_rules.cpp.
  std::optional<PageFit> fit_pointer_map(const Slot& slot, ByteView usable) const;
  // What the pointer map says to `parent` being the parent of the page.
  Agreement check_pointer_entry(const Slot& parent, uint32_t page) const;

  // Whether `parent` may point to the page: it is in the database, and nothing else has it.
  bool is_vacant(SlotId parent, uint32_t page) const;
  bool is_witness(const Slot* slot) const;

  const PageSlots& slots_;
  ScannedVolume& volume_;
  const Witnesses witnesses_;
  IndexAgreement agreement_;
};

}  // namespace sqlcarve::carving
