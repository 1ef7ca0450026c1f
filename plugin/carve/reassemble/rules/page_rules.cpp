#include "plugin/carve/reassemble/rules/page_rules.h"

#include "plugin/format/pointer_map.h"

namespace sqlcarve::carving {

std::optional<PageFit> PageRules::fit(SlotId id, uint64_t offset) {
  const Slot& slot = slots_[id];
  if (slot.role == Role::kBtree) return fit_btree(id, offset);
  const DatabaseHeader& header = slots_.draft_of(slot).header;
  const RawPageSummary page = volume_.reader.summary(offset, header);
  std::optional<PageFit> fit;
  if (slot.role == Role::kOverflow) {
    fit = fit_overflow(id, offset, page);
  } else if (is_structural(slot.role)) {
    const Block block = volume_.reader.read_page(offset, header.page_size);
    const ByteView usable = ByteView(*block).sub(0, header.usable_size());
    fit = slot.role == Role::kTrunk ? fit_trunk(id, usable) : fit_pointer_map(slot, usable);
  } else if (const std::optional<FormerUse> use = former_use(slot, offset, page)) {
    fit = {.facts = *use, .exact = *use == FormerUse::kLinksToNextPage};
  }
  if (fit) fit->content = page.content;
  return fit;
}

bool PageRules::is_witness(const Slot* slot) const {
  return slot != nullptr &&
         (witnesses_ == Witnesses::kPlaced || (witnesses_ == Witnesses::kProven && slot->proven));
}

bool PageRules::is_vacant(SlotId parent, uint32_t page) const {
  const Slot& slot = slots_[parent];
  const DraftDatabase& draft = slots_.draft_of(slot);
  if (!draft.may_have(page) || pointer_map_of(draft.header, page) == page) return false;
  const SlotId taken = slots_.find(slot.draft, page);
  return taken == kNoSlot || slots_[taken].parent == parent || slots_[taken].role == Role::kStray;
}

}  // namespace sqlcarve::carving
