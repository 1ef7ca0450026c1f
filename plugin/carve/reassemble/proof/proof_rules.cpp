#include "plugin/carve/reassemble/proof/proof_rules.h"

#include <algorithm>

#include "plugin/carve/reassemble/placing/content_score.h"
#include "plugin/carve/reassemble/proof/loss_rules.h"
#include "plugin/carve/reassemble/proof/rival_rules.h"
#include "plugin/carve/reassemble/proof/run_rules.h"
#include "plugin/carve/reassemble/proof/thresholds.h"
#include "plugin/format/payload.h"

namespace sqlcarve::carving {
namespace {

class PageProof {
 public:
  PageProof(PageSlots& slots, CandidateIndex& candidates)
      : slots_(slots),
        volume_(slots.volume()),
        candidates_(candidates),
        rules_(slots, candidates.samples(), PageRules::Witnesses::kProven),
        places_(slots),
        rivals_(slots, candidates, rules_, places_),
        open_(volume_.context.memory),
        shows_loss_(volume_.context.memory) {}

  void run() {
    for (Slot& slot : slots_.all()) slot.proven = false;
    prove_runs(slots_, candidates_);
    list_open();
    shows_loss_ = find_signs_of_loss(slots_, candidates_);
    for (int sweep = 0; sweep < thresholds::kMostSweeps; ++sweep) {
      const size_t open = open_.size();
      for (OpenProof& proof : open_) try_to_prove(proof);
      std::erase_if(open_, [&](const OpenProof& proof) { return places_.is_settled(proof.slot); });
      if (open_.size() == open) break;
    }
    withdraw_contradicted();
    prove_free_pages();
  }

 private:
  void list_open() {
    for (SlotId id = 0; id < slots_.all().size(); ++id) {
      Slot& slot = slots_.all()[id];
      if (!slot.placed()) continue;
      slot.proven |= slot.page == 1;
      // Twins' first pages end alike, so the far part of a split one may be the other's.
      const DraftDatabase& draft = slots_.draft_of(slot);
      const bool in_one_run = slot.end == slot.offset + draft.header.page_size;
      places_.set(id, slot.proven && (in_one_run || !draft.has_twin));
      if (!slot.proven) open_.push_back({id});
      if (!slot.proven && slot.role == Role::kOverflow)
        candidates_.survey_chain_ends(slot.offset, draft.header);
    }
    std::ranges::sort(open_, {}, [&](const OpenProof& proof) {
      return std::pair(slots_[proof.slot].page, proof.slot);
    });
  }

  void try_to_prove(OpenProof& proof) {
    volume_.context.check_cancelled();
    const Slot& slot = slots_[proof.slot];
    const bool structural = is_structural(slot.role);
    if (!structural || slot.proven) places_.set(proof.slot, places_.continues_proven(slot));
    if (slot.proven) return;
    const std::optional<PageFit> fit = rules_.fit(proof.slot, slot.offset);
    if (!fit || fit->contradicted || slot.role == Role::kStray) return;
    const bool proven = (shares_proven_cluster(slot) && !may_be_later_data(*fit)) ||
                        (structural && is_proven_by_structure(proof, *fit));
    if (!proven) return;
    slots_.all()[proof.slot].proven = true;
    places_.set(proof.slot, !proof.doubled || places_.continues_proven(slot));
    rules_.admit(proof.slot);
  }

  bool is_proven_by_structure(OpenProof& proof, const PageFit& fit) {
    const Slot& slot = slots_[proof.slot];
    const DraftDatabase& draft = slots_.draft_of(slot);
    // Where nothing is missing, there is no sign that the true page may have been overwritten.
    const bool intact = shows_loss_[slot.draft] == 0;
    const bool whole = intact && draft.unplaced == 0;
    if (slot.offset == draft.listed_offset(slot.page) && draft.trusts_listing()) {
      return whole || fit.exact || fit.confirmed || places_.continues_proven(slot);
    }
    const bool btree = slot.role == Role::kBtree;
    if (!btree && whole && places_.joins_settled(slot, -1) && places_.joins_settled(slot, 1))
      return true;
    if (slot.parent != kNoSlot && !slots_[slot.parent].proven && (btree || !intact)) return false;

    const bool joined = places_.joins_structure(slot, -1) || places_.joins_structure(slot, 1);
    bool supported = false;
    if (btree) {
      supported =
          intact ? is_supported(slot, fit, joined, whole) : is_supported_despite_loss(slot, fit);
    } else if (slot.role == Role::kOverflow) {
      supported = fit.exact && is_link_supported(slot, intact);
    } else {
      supported = fit.exact && (intact || places_.continues_proven(slot));
    }
    return supported && rivals_.is_unrivalled(proof, fit);
  }

  // That no other page fits proves nothing if the true one is gone, so something must speak for
  // this.
  bool is_supported(const Slot& slot, const PageFit& fit, bool joined, bool whole) const {
    const PageType type = volume_.reader.btree_at(slot.offset, slots_.draft_of(slot).header)
                              .value_or(PageDescriptor{})
                              .type;
    return places_.continues_proven(slot) || fit.exact || fit.confirmed || !is_leaf(type) ||
           (whole &&
            (joined || (slot.parent != kNoSlot && score_facts(fit) >= thresholds::kCloseFit)));
  }

  // Where pages are lost, a twin's page may fit a gap and even lie next to it.
  bool is_supported_despite_loss(const Slot& slot, const PageFit& fit) const {
    const DraftDatabase& draft = slots_.draft_of(slot);
    const bool continues = places_.continues_proven(slot);
    const bool with_header = slot.offset == draft.offset + draft.file_offset(slot.page);
    return (fit.confirmed && (fit.exact || continues)) ||
           (continues && with_header && (slot.parent == kNoSlot || fit.exact));
  }

  // Most chains end with a full page, and any such page would do as well as another.
  bool is_featureless(const Slot& slot) const {
    return slot.role == Role::kOverflow &&
           slot.remaining == overflow_capacity(slots_.draft_of(slot).header.usable_size());
  }

  bool is_link_supported(const Slot& slot, bool intact) {
    if (is_featureless(slot) &&
        !(places_.joins_structure(slot, -1) && places_.joins_structure(slot, 1)))
      return false;
    const DraftDatabase& draft = slots_.draft_of(slot);
    if (draft.break_unit >= draft.header.page_size)
      return places_.continues_proven(slot) || (intact && is_vouched_for(slot));
    // The length of a chain's last page speaks for its last cluster, and so does the next page.
    const bool last = slot.remaining <= overflow_capacity(draft.header.usable_size());
    return last ? places_.joins_settled(slot, -1) : places_.continues_proven(slot);
  }

  // An overflow page that continues no proven page needs a neighbour that is right by its own
  // content, since any other was put there for this page's sake. A chain that runs down through
  // reused pages looks like one that runs up, so its parent must be proven too.
  bool is_vouched_for(const Slot& slot) {
    if (!slots_[slot.parent].proven) return false;
    return std::ranges::any_of(std::array{-1, 1}, [&](int side) {
      const SlotId id = places_.adjoining(slot, side);
      return id != kNoSlot && is_structural(slots_[id].role) && !is_featureless(slots_[id]) &&
             rules_.fit(id, slots_[id].offset).value_or(PageFit{}).exact;
    });
  }

  bool shares_proven_cluster(const Slot& slot) const {
    const DraftDatabase& draft = slots_.draft_of(slot);
    const uint64_t at = draft.file_offset(slot.page);
    return draft.break_unit > draft.header.page_size &&
           ((at % draft.break_unit != 0 && places_.joins_settled(slot, -1)) ||
            ((at + draft.header.page_size) % draft.break_unit != 0 &&
             places_.joins_settled(slot, 1)));
  }

  // A page may be proven before the page that contradicts it.
  void withdraw_contradicted() {
    for (SlotId id = 0; id < slots_.all().size(); ++id) {
      Slot& slot = slots_.all()[id];
      if (!slot.proven || slot.page == 1 || slot.role != Role::kBtree ||
          shows_loss_[slot.draft] == 0)
        continue;
      volume_.context.check_cancelled();
      slot.proven =
          !rules_.fit(id, slot.offset).value_or(PageFit{.contradicted = true}).contradicted;
    }
  }

  // Nothing identifies a freelist leaf. But a stretch of them that lies in one run between two
  // proven pages has just the place and the length that the file leaves for it.
  void prove_free_pages() {
    std::vector<SlotId> stretch;
    for (SlotId id = 0; id < slots_.all().size(); ++id) {
      const Slot& before = slots_[id];
      if (before.role == Role::kFree || !places_.is_settled(id) || shows_loss_[before.draft] != 0 ||
          slots_.draft_of(before).unplaced > 0) {
        continue;
      }
      stretch.clear();
      SlotId next = places_.adjoining(before, 1);
      for (; next != kNoSlot && slots_[next].role == Role::kFree;
           next = places_.adjoining(slots_[next], 1)) {
        stretch.push_back(next);
      }
      if (next == kNoSlot || !places_.is_settled(next)) continue;
      for (const SlotId free : stretch) {
        volume_.context.check_cancelled();
        const std::optional<PageFit> fit = rules_.fit(free, slots_[free].offset);
        slots_.all()[free].proven |= fit && !may_be_later_data(*fit);
      }
    }
  }

  PageSlots& slots_;
  ScannedVolume& volume_;
  CandidateIndex& candidates_;
  PageRules rules_;
  KnownPlaces places_;
  RivalRules rivals_;
  std::pmr::vector<OpenProof> open_;
  std::pmr::vector<uint8_t> shows_loss_;  // Of drafts.
};

}  // namespace

void prove_pages(PageSlots& slots, CandidateIndex& candidates) {
  PageProof(slots, candidates).run();
}

}  // namespace sqlcarve::carving
