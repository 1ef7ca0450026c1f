#include "plugin/carve/reassemble/proof/rival_rules.h"

#include "plugin/carve/reassemble/proof/thresholds.h"

namespace sqlcarve::carving {

bool RivalRules::is_unrivalled(OpenProof& proof, const PageFit& own) {
  const Slot& slot = slots_[proof.slot];
  const bool first_check = !proof.looked_up;
  if (first_check) {
    Lookup lookup(volume_.claims, slot.offset, thresholds::kRivalsExamined,
                  Lookup::Taken::kInclude);
    candidates_.look_up(slot, lookup);
    proof = {proof.slot,
             true,
             !lookup.complete(),
             false,
             static_cast<uint32_t>(lookup.offsets().size()),
             rivals_.size()};
    rivals_.insert(rivals_.end(), lookup.offsets().begin(), lookup.offsets().end());
  }
  const bool continues = places_.continues_proven(slot);
  if (proof.crowded && !continues && !(own.confirmed && own.exact)) {
    return false;
  }
  for (; proof.rival_count > 0; --proof.rival_count) {
    if (!is_dismissed(proof, own, continues, rivals_[proof.first_rival + proof.rival_count - 1]))
      return false;
  }
  // Most pages are proven at their first check, and then leave nothing behind.
  if (first_check) rivals_.resize(proof.first_rival);
  return true;
}

bool RivalRules::is_dismissed(OpenProof& proof, const PageFit& own, bool continues,
                              uint64_t rival) {
  const SlotId id = proof.slot;
  const Slot& slot = slots_[id];
  if (rival == slot.offset) return true;
  if (const Slot* holder = slots_.holder(rival)) {
    const Slot& other = *holder;
    // For two pages to have changed places, each would have had to land just where the other's
    // file goes on.
    if (places_.is_settled(slots_.find(other.draft, other.page)) ||
        (continues && places_.continues_proven(other)) || descends_from(other, id))
      return true;
  }
  const std::optional<PageFit> fit = rules_.fit(id, rival);
  if (!fit || fit->contradicted) return true;
  proof.doubled |= fit->content == own.content;
  if (fit->content == own.content) return true;
  if (slot.role != Role::kBtree) return !fit->exact;
  if (!continues && !own.confirmed && may_be_another_root(slot)) return false;
  // With all its children found and every page accounted for, the slot cannot be a leaf's.
  const DraftDatabase& draft = slots_.draft_of(slot);
  const std::optional<PageDescriptor> mine = volume_.reader.btree_at(slot.offset, draft.header);
  const std::optional<PageDescriptor> theirs = volume_.reader.btree_at(rival, draft.header);
  return mine && theirs && !is_leaf(mine->type) &&
         (is_leaf(theirs->type) ? draft.intact() || continues
                                : draft.intact() && theirs->cells != mine->cells);
}

// A root does not name its tree, so two trees with the same columns can change places whole.
bool RivalRules::may_be_another_root(const Slot& slot) const {
  if (slot.parent != kNoSlot) return false;
  const TreeRange range = slots_.draft_of(slot).trees;
  if (range.count > thresholds::kMostRootsCompared) return true;
  const TreeSchema& own = slots_.schemas()[slot.tree];
  for (uint32_t tree = range.first; tree < range.first + range.count; ++tree) {
    const TreeSchema& other = slots_.schemas()[tree];
    const SlotId root = slots_.find(slot.draft, other.root);
    if (tree != slot.tree && other.by_rowid == own.by_rowid && other.fields == own.fields &&
        root != kNoSlot && !places_.is_settled(root)) {
      return true;
    }
  }
  return false;
}

bool RivalRules::descends_from(const Slot& slot, SlotId ancestor) const {
  if (slot.role != Role::kBtree) return false;
  SlotId above = slot.parent;
  while (above != kNoSlot && above != ancestor) above = slots_[above].parent;
  return above == ancestor;
}

}  // namespace sqlcarve::carving
