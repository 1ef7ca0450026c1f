// What a candidate's surroundings, on the disk and in its tree, add to the fit of its content.
#include <algorithm>
#include <cmath>

#include "plugin/carve/reassemble/placing/placer.h"
#include "plugin/carve/reassemble/placing/weights.h"
#include "plugin/format/payload.h"

namespace sqlcarve::carving {

std::optional<ScoredFit> Placer::weigh(SlotId id, uint64_t offset, const LocationScore& location) {
  const Slot& slot = slots_[id];
  const std::optional<float> place = location.weigh(offset);
  if (!place || !volume_.claims.available({offset, kSector})) return std::nullopt;
  std::optional<ScoredFit> fit = content_.fit(id, offset);
  if (!fit) return std::nullopt;
  // A page that is empty, or has other columns than the database's, may be wanted by a tree yet.
  if (slot.role == Role::kFree && !bodies_settled_ && !location.is_enclosed(offset)) {
    const PageDescriptor* page = volume_.index.page_at(offset);
    if (page != nullptr && (fit->score < 0 || page->cells == 0)) return std::nullopt;
  }
  if (slot.role == Role::kStray) {
    const PageDescriptor* page = volume_.index.page_at(offset);
    const bool enclosed = location.is_enclosed(offset);
    // A sound page that does not fit its slot is another file's, unless the run goes on beyond it.
    const bool acceptable = slot.unmet ? page != nullptr && (page->torn() || enclosed)
                                       : page != nullptr || fit->exact || enclosed;
    if (!acceptable) return std::nullopt;
  }
  fit->score += *place + weigh_cluster(slot, offset);
  if (slot.role == Role::kBtree) fit->score += weigh_level(slot, offset);
  if (slot.role == Role::kOverflow) fit->score += weigh_chain(slot, offset);
  if (!location.is_enclosed(offset) && slot.role != Role::kStray) {
    fit->score += weigh_run(id, offset) + weigh_contention(id, offset);
  }
  return fit;
}

std::optional<ScoredFit> Placer::fit_if_free(SlotId slot, uint64_t offset) {
  if (slot == kNoSlot || slots_[slot].placed() || !volume_.claims.available({offset, kSector}))
    return std::nullopt;
  return content_.fit(slot, offset);
}

// A wrong interior page costs all that lies below it, so its children are looked for beforehand.
float Placer::weigh_level(const Slot& slot, uint64_t offset) {
  const DraftDatabase& draft = slots_.draft_of(slot);
  const DatabaseHeader& header = draft.header;
  const PageDescriptor seen = volume_.reader.btree_at(offset, header).value_or(PageDescriptor{});
  const bool leaf = is_leaf(seen.type);
  const bool root = slot.parent == kNoSlot;
  const int lead = root ? 0 : slots_[slot.parent].lead_of_leaves * (leaf ? 1 : -1);
  float score = static_cast<float>(
      std::clamp(weights::kPerSiblingOfOtherLevel * lead, -weights::kMostForOtherLevel, 0));
  if (leaf) return root ? weigh_lone_leaf(slot, seen) : score;
  const Block block = volume_.reader.read_page(offset, header.page_size);
  const std::optional<BtreePage> page = btree_in(block, header);
  if (!page) return score;
  const CandidateIndex::ChildEvidence children =
      candidates_.child_evidence(slots_.schemas()[slot.tree], *page);
  const auto met = static_cast<float>(children.dividers_met);
  const auto unmet = static_cast<float>(children.dividers_unmet);
  score += std::min(weights::kPerDividerMet * met, weights::kMostForDividersMet) -
           (met == 0 && unmet > 0 ? weights::kNoDividerMet + unmet : unmet);
  const bool sparse = page->gap().size() > header.usable_size() / 4 * 3;
  if (root)
    return score + (children.has_grandchildren ? weights::kHasGrandchildren : 0.0F) +
           (sparse ? weights::kSparseRoot : -weights::kSparseRoot);
  return score - (sparse ? weights::kSparseInnerPage : 0.0F);
}

// What speaks against a leaf being the whole of a tree.
float Placer::weigh_lone_leaf(const Slot& slot, const PageDescriptor& page) const {
  const DraftDatabase& draft = slots_.draft_of(slot);
  // The pages that nothing points to yet must hang from one of the slots that are still open.
  const auto unclaimed =
      static_cast<float>(draft.page_count() - std::min(draft.page_count(), draft.slots));
  const auto open = static_cast<float>(std::max(draft.unplaced_structure, 1U));
  const float score = page.overflows() ? 0 : -std::log2(1 + unclaimed / (open * open));
  return score - (candidates_.has_neighbour(slots_.schemas()[slot.tree], page)
                      ? weights::kLoneLeafHasNeighbour
                      : 0.0F);
}

// Every database has a page that links to the next. Few have one from which the chain runs on to an
// end of just the right length.
float Placer::weigh_chain(const Slot& slot, uint64_t offset) {
  constexpr uint32_t kMostLinksFollowed = 16;
  const DatabaseHeader& header = slots_.draft_of(slot).header;
  const uint32_t held = overflow_capacity(header.usable_size());
  uint32_t remaining = slot.remaining;
  uint32_t page = slot.page;
  for (uint32_t step = 0; step <= kMostLinksFollowed; ++step, remaining -= held) {
    const uint64_t at = offset + (uint64_t{page} - slot.page) * header.page_size;
    if (!volume_.claims.available({at, kSector})) break;
    const RawPageSummary link = volume_.reader.summary(at, header);
    if (remaining <= held) {
      const bool exact = step > 0 && link.next == 0 && link.used == 4 + remaining;
      return !exact              ? 0.0F
             : remaining == held ? weights::kChainReachesFullEnd
                                 : weights::kChainReachesEnd;
    }
    if (link.next == 0) return weights::kChainEndsEarly;
    if (link.next <= page || link.next - page > kMostLinksFollowed) break;
    page = link.next;
  }
  return 0;
}

float Placer::weigh_cluster(const Slot& slot, uint64_t offset) {
  constexpr uint32_t kMostMatesWeighed = 16;
  const DraftDatabase& draft = slots_.draft_of(slot);
  const uint32_t size = draft.header.page_size;
  const uint32_t pages = std::min(draft.break_unit / size, kMostMatesWeighed);
  if (pages < 2) return 0;
  float score = 0;
  const uint32_t first = slot.page - (slot.page - 1) % pages;
  for (uint32_t page = first; page - first < pages && page <= draft.page_count(); ++page) {
    const SlotId mate = slots_.find(slot.draft, page);
    if (page == slot.page || (mate != kNoSlot && slots_[mate].placed())) continue;
    const uint64_t at = offset + draft.file_offset(page) - draft.file_offset(slot.page);
    if (!volume_.claims.available({at, kSector})) return weights::kClusterPartlyTaken;
    if (mate == kNoSlot) {
      const uint32_t next = volume_.reader.summary(at, draft.header).next;
      score += next == page + 1 ? weights::kClusterMateLinksOn : 0.0F;
    } else {
      const std::optional<ScoredFit> fit = content_.fit(mate, at);
      score += fit ? fit->score * weights::kShareOfClusterMate : weights::kClusterMateUnfit;
    }
  }
  return std::min(score, weights::kMostForCluster);
}

// A fragment is mostly longer than a page. That the blocks around this one suit the pages around
// this slot speaks for it, where little else does: among empty roots, or freelist leaves.
float Placer::weigh_run(SlotId id, uint64_t offset) {
  constexpr int64_t kLongestRunWeighed = 6;
  const Slot& slot = slots_[id];
  const int64_t size = slots_.draft_of(slot).header.page_size;
  float score = 0;
  for (const int64_t direction : {-1, 1}) {
    for (int64_t step = direction; std::abs(step) <= kLongestRunWeighed; step += direction) {
      const SlotId other = slots_.find(slot.draft, slot.page + step);
      const std::optional<ScoredFit> fit = fit_if_free(other, offset + step * size);
      if (!fit || fit->contradicted || fit->score < 0) break;
      score += fit->score == 0 && slots_[other].role == Role::kBtree
                   ? weights::kEmptyRunMate
                   : weights::kRunMate + std::min(fit->score, weights::kMostScoreOfRunMate) *
                                             weights::kShareOfRunMate;
    }
  }
  return std::min(score, weights::kMostForRun);
}

float Placer::weigh_contention(SlotId id, uint64_t offset) {
  const int64_t size = slots_.draft_of(slots_[id]).header.page_size;
  float score = 0;
  for (const int64_t direction : {-1, 1}) {
    const Slot* neighbour = slots_.holder(offset - direction * size);
    if (neighbour == nullptr || slots_.draft_of(*neighbour).header.page_size != size) continue;
    const SlotId other = slots_.find(neighbour->draft, neighbour->page + direction);
    const std::optional<ScoredFit> fit = other == id ? std::nullopt : fit_if_free(other, offset);
    if (fit && !fit->contradicted && fit->score >= 0) score += weights::kContinuesAnotherFile;
  }
  return score;
}

}  // namespace sqlcarve::carving
