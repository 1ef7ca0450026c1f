// How much a page's content speaks for its being a slot's, in bits.
#pragma once

#include "plugin/carve/reassemble/rules/page_rules.h"

namespace sqlcarve::carving {

// For the slot of a page that has a use. A free page that was a b-tree's needs ContentScore.
float score_facts(const PageFit& fit);

struct ScoredFit {
  float score = 0;
  bool exact = false;
  bool contradicted = false;
};

// Scores pages against those placed so far.
class ContentScore {
 public:
  ContentScore(const PageSlots& slots, RowSamples& samples)
      : slots_(slots), rules_(slots, samples, PageRules::Witnesses::kPlaced) {}

  // Nothing if the rules say that the page cannot be the slot's.
  std::optional<ScoredFit> fit(SlotId slot, uint64_t offset);
  // An estimate of the score from the page's descriptor alone.
  std::optional<float> estimate(SlotId slot, uint64_t offset);
  // Call once the slot is placed.
  void admit(SlotId slot) { rules_.admit(slot); }

 private:
  float score_former_btree(const Slot& slot, const PageDescriptor& page);

  const PageSlots& slots_;
  PageRules rules_;
};

}  // namespace sqlcarve::carving
