// A trunk lists vacant pages, as many as the header counts. A free page keeps what it last held.
#include <algorithm>

#include "plugin/carve/reassemble/rules/page_rules.h"
#include "plugin/format/freelist.h"

namespace sqlcarve::carving {

std::optional<PageFit> PageRules::fit_trunk(SlotId id, ByteView usable) const {
  const Slot& slot = slots_[id];
  const std::optional<FreelistTrunk> trunk = FreelistTrunk::parse(usable);
  if (!trunk || trunk->leaf_count() >= slot.remaining) return std::nullopt;
  const bool last = trunk->leaf_count() + 1 == slot.remaining;
  if (last ? trunk->next_trunk() != 0 : !is_vacant(id, trunk->next_trunk())) return std::nullopt;
  std::vector<uint32_t> pages{trunk->next_trunk()};
  for (uint32_t index = 0; index < trunk->leaf_count(); ++index) {
    if (!is_vacant(id, pages.emplace_back(trunk->leaf(index)))) return std::nullopt;
  }
  std::ranges::sort(pages);
  if (std::ranges::adjacent_find(pages) != pages.end()) return std::nullopt;
  const uint32_t leaves = trunk->leaf_count();
  return PageFit{.facts = TrunkFacts{leaves, leaves == 0 && usable.all_zero()},
                 .exact = leaves > 0};
}

std::optional<FormerUse> PageRules::former_use(const Slot& slot, uint64_t offset,
                                               const RawPageSummary& page) const {
  const DraftDatabase& draft = slots_.draft_of(slot);
  if (const PageDescriptor* btree = volume_.index.page_at(offset)) {
    if (btree->first_page() || (!btree->torn() && btree->usable_size != draft.header.usable_size()))
      return std::nullopt;
    return btree->torn() ? FormerUse::kTornBtreePage : FormerUse::kBtreePage;
  }
  if (page.like_btree) return FormerUse::kLikeBtreePage;
  if (page.next == slot.page + 1) return FormerUse::kLinksToNextPage;
  if (page.used == 0) return FormerUse::kAllZero;
  if (page.next == 0) return FormerUse::kChainEnd;
  if (draft.may_have(page.next)) return FormerUse::kLinksToOtherPage;
  // Where pages are given back to the file system, a link may point past the present end.
  if (draft.header.has_pointer_maps() && page.next < kHighestLinkedPage)
    return FormerUse::kLinksPastEnd;
  return std::nullopt;
}

}  // namespace sqlcarve::carving
