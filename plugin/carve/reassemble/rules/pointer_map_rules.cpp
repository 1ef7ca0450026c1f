// A pointer map gives the kind and the parent of each page after it.
#include <algorithm>

#include "plugin/carve/reassemble/rules/page_rules.h"
#include "plugin/format/pointer_map.h"

namespace sqlcarve::carving {
namespace {

PointerEntry expected_pointer_entry(const PageSlots& slots, const Slot& slot) {
  if (slot.role == Role::kFree || slot.role == Role::kTrunk) return {PointerKind::kFree, 0};
  if (slot.parent == kNoSlot) return {PointerKind::kRoot, 0};
  const Slot& parent = slots[slot.parent];
  if (slot.role == Role::kBtree) return {PointerKind::kBtreeChild, parent.page};
  return {parent.role == Role::kBtree ? PointerKind::kFirstOverflow : PointerKind::kLaterOverflow,
          parent.page};
}

}  // namespace

Agreement PageRules::check_pointer_entry(const Slot& parent, uint32_t page) const {
  const DatabaseHeader& header = slots_.draft_of(parent).header;
  if (!header.has_pointer_maps()) return Agreement::kUnknown;
  const Slot* map = slots_.placed(parent.draft, pointer_map_of(header, page));
  if (!is_witness(map)) return Agreement::kUnknown;
  const std::optional<PointerEntry> entry = read_pointer_entry(header, *slots_.read(*map), page);
  return entry && entry->parent == parent.page ? Agreement::kAgrees : Agreement::kDiffers;
}

std::optional<PageFit> PageRules::fit_pointer_map(const Slot& slot, ByteView usable) const {
  const DraftDatabase& draft = slots_.draft_of(slot);
  const uint32_t covered = draft.header.usable_size() / kPointerEntrySize;
  const uint32_t entries =
      std::min(covered, draft.page_count() - std::min(draft.page_count(), slot.page));
  Tally tally;
  for (uint32_t page = slot.page + 1; page <= slot.page + entries; ++page) {
    if (page == draft.header.lock_byte_page()) continue;
    const std::optional<PointerEntry> entry = read_pointer_entry(draft.header, usable, page);
    if (!entry) return std::nullopt;
    const SlotId known = slots_.find(slot.draft, page);
    if (known == kNoSlot || slots_[known].role == Role::kStray) continue;
    ++(*entry == expected_pointer_entry(slots_, slots_[known]) ? tally.agreeing : tally.differing);
  }
  const bool rest_is_zero = usable.from(size_t{entries} * kPointerEntrySize).all_zero();
  return PageFit{.facts = PointerMapFacts{tally, rest_is_zero},
                 .exact = tally.differing == 0,
                 .contradicted = tally.differing > 0};
}

}  // namespace sqlcarve::carving
