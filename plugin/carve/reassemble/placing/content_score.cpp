#include "plugin/carve/reassemble/placing/content_score.h"

#include <algorithm>
#include <cmath>

#include "plugin/carve/reassemble/placing/weights.h"

namespace sqlcarve::carving {
namespace {

// A free page is compared with each tree of its database, and few schemas have more.
constexpr uint32_t kMostTreesTried = 256;

float score_agreement(Agreement agreement, float agrees, float differs) {
  return agreement == Agreement::kUnknown ? 0 : agreement == Agreement::kAgrees ? agrees : differs;
}

float score_records(const RecordFacts& records) {
  if (!records.compared) return 0;
  const float typed = std::min(weights::kMostForUsualColumns,
                               weights::kUsualColumn * static_cast<float>(records.usual_columns));
  const int unusual = std::min<int>(weights::kMostUnusualColumnsCounted, records.unusual_columns);
  return (records.full_width ? weights::kFullWidth + typed : typed / 2 + weights::kShortRecords) +
         weights::kUnusualColumn * static_cast<float>(unusual);
}

void add_rowids(const RowidFacts& rowids, bool leaf, float& score) {
  if (!rowids.bounded) {
    score += rowids.starts && leaf ? weights::kRootStartsAtOne : 0;
    return;
  }
  if (leaf)
    score += (rowids.starts ? weights::kStartsAtDivider : 0) +
             (rowids.ends ? weights::kEndsAtDivider : 0);
  const double doublings = std::log2(1 + std::max(0.0, rowids.unused) / rowids.used);
  score += weights::kFillsRange -
           static_cast<float>(
               std::min(weights::kMostForUnused, weights::kPerDoublingOfUnused * doublings));
}

float score_rows(Tally rows) {
  if (rows.differing > 0)
    return rows.differing * weights::kAgreeingRowsPerDiffering > rows.agreeing
               ? weights::kContradiction
               : 0;
  if (rows.agreeing == 0) return 0;
  return std::min(
      weights::kMostForAgreeingRows,
      weights::kRowsAgree + weights::kPerAgreeingRow * static_cast<float>(rows.agreeing));
}

// The order of each sum is part of the result, since a rounding can decide a tie.
float score_of(const BtreeFacts& facts, bool /*exact*/) {
  float score = score_records(facts.records);
  if (facts.rowids) add_rowids(*facts.rowids, facts.leaf, score);
  score += weights::kIndexBoundMet * static_cast<float>(facts.index_bounds_met);
  if (facts.points_to_pages) {
    score += score_agreement(facts.pointer_map, weights::kPointerMapAgrees,
                             weights::kPointerMapDiffers) +
             (facts.leaf ? weights::kSoundOverflowPointers : weights::kSoundChildren);
  }
  if (facts.nearest_root && *facts.nearest_root <= weights::kNearbyRootPages)
    score += weights::kNamesNearbyRoot;
  if (facts.deep_in_schema) score += weights::kDeepInSchema;
  if (const Tally roots = facts.sibling_roots; roots.agreeing + roots.differing > 0)
    score +=
        roots.differing >= roots.agreeing ? weights::kContradiction : weights::kSiblingRootsAgree;
  if (facts.shallower_than_sibling) score += weights::kShallowerThanSibling;
  return score + score_rows(facts.rows);
}

float score_link_or_end(const OverflowFacts& facts) {
  if (!facts.end_length)
    return facts.links_to_following ? weights::kExactLink : weights::kVacantLink;
  switch (*facts.end_length) {
    case OverflowFacts::Length::kExact:
      return facts.ends_full ? weights::kFullEnd : weights::kExactLink;
    case OverflowFacts::Length::kAllZero:
      return weights::kEndAllZero;
    case OverflowFacts::Length::kShorter:
      return weights::kEndShorter;
    case OverflowFacts::Length::kLonger:
      break;
  }
  return weights::kEndLonger;
}

float score_of(const OverflowFacts& facts, bool exact) {
  return score_link_or_end(facts) +
         score_agreement(facts.pointer_map, weights::kPointerMapAgrees,
                         weights::kPointerMapDiffers) +
         score_agreement(facts.text, weights::kTextAgrees,
                         exact ? weights::kTextDiffersDespiteLink : weights::kTextDiffers) +
         score_agreement(facts.texture, weights::kTextureAgrees, weights::kTextureDiffers);
}

float score_of(const TrunkFacts& facts, bool /*exact*/) {
  if (facts.leaves == 0) return facts.all_zero ? weights::kEmptyTrunkAllZero : weights::kEmptyTrunk;
  return std::min(weights::kMostForTrunk,
                  weights::kTrunk + weights::kPerTrunkLeaf * static_cast<float>(facts.leaves));
}

float score_of(const PointerMapFacts& facts, bool /*exact*/) {
  const auto agreeing = static_cast<float>(facts.entries.agreeing);
  const auto differing = static_cast<float>(facts.entries.differing);
  return weights::kPointerMap +
         std::min(weights::kMostForAgreeingEntries, weights::kPerAgreeingEntry * agreeing) +
         (facts.rest_is_zero ? weights::kRestIsZero : 0) -
         std::min(weights::kMostForDifferingEntries, weights::kPerDifferingEntry * differing);
}

float score_of(FormerUse use, bool /*exact*/) {
  switch (use) {
    case FormerUse::kTornBtreePage:
      return weights::kFreeTornPage;
    case FormerUse::kLikeBtreePage:
      return weights::kFreeLikeBtreePage;
    case FormerUse::kLinksToNextPage:
      return weights::kFreeLinksToNextPage;
    case FormerUse::kLinksToOtherPage:
      return weights::kFreeLinksToOtherPage;
    case FormerUse::kLinksPastEnd:
      return weights::kFreeLinksPastEnd;
    case FormerUse::kChainEnd:
      return weights::kFreeChainEnd;
    case FormerUse::kAllZero:
      return weights::kFreeAllZero;
    case FormerUse::kBtreePage:
      break;
  }
  return weights::kFormerPage;
}

}  // namespace

float score_facts(const PageFit& fit) {
  return std::visit([&](const auto& facts) { return score_of(facts, fit.exact); }, fit.facts);
}

std::optional<ScoredFit> ContentScore::fit(SlotId id, uint64_t offset) {
  const std::optional<PageFit> fit = rules_.fit(id, offset);
  if (!fit) return std::nullopt;
  const FormerUse* use = std::get_if<FormerUse>(&fit->facts);
  if (use != nullptr && *use == FormerUse::kBtreePage)
    return ScoredFit{score_former_btree(slots_[id], *slots_.volume().index.page_at(offset))};
  return ScoredFit{score_facts(*fit), fit->exact, fit->contradicted};
}

std::optional<float> ContentScore::estimate(SlotId id, uint64_t offset) {
  const Slot& slot = slots_[id];
  if (slot.role == Role::kTrunk || slot.role == Role::kPointerMap) return 0;
  const PageDescriptor* page =
      slot.role == Role::kOverflow ? nullptr : slots_.volume().index.page_at(offset);
  if (page == nullptr) {
    const std::optional<ScoredFit> found = fit(id, offset);
    return found ? std::optional(found->score) : std::nullopt;
  }
  if (slot.role != Role::kBtree) return weights::kLikelyFormerPage;
  const std::optional<RecordFacts> records = match_records(slots_.schemas()[slot.tree], *page);
  if (!records) return std::nullopt;
  float score = score_records(*records) + (is_leaf(page->type) ? 0 : weights::kSoundChildren);
  if (!is_table(page->type) || page->cells == 0) return score;
  const std::optional<RowidFacts> rowids = match_rowids(slot, *page);
  if (!rowids) return std::nullopt;
  add_rowids(*rowids, is_leaf(page->type), score);
  return score;
}

// By the tree that it suits best.
float ContentScore::score_former_btree(const Slot& slot, const PageDescriptor& page) {
  const TreeRange range = slots_.draft_of(slot).trees;
  if (page.shape.most_fields == 0 || range.count == 0) return weights::kFormerPage;
  float best = match_records(slots_.schemas()[TreeSchemas::kSchemaTree], page)
                   ? weights::kFormerPage
                   : weights::kNoLongerInTree;
  const uint32_t end = range.first + std::min(range.count, kMostTreesTried);
  for (uint32_t tree = range.first; tree < end; ++tree) {
    const std::optional<RecordFacts> records = match_records(slots_.schemas()[tree], page);
    const float likeness = records ? score_records(*records) : 0;
    if (likeness <= 0) continue;
    float score = likeness + weights::kNoLongerInTree;
    const Tally rows = rules_.compare_rows(slot, tree, page.offset);
    if (rows.agreeing + rows.differing > 0)
      score +=
          rows.agreeing > rows.differing ? weights::kFormerRowsAgree : -weights::kFormerRowsAgree;
    best = std::max(best, score);
  }
  return best;
}

}  // namespace sqlcarve::carving
