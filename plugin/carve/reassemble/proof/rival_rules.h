// A rival is another page of the volume that fits the same slot.
#pragma once

#include "plugin/carve/reassemble/placing/candidate_index.h"
#include "plugin/carve/reassemble/proof/known_places.h"
#include "plugin/carve/reassemble/rules/page_rules.h"

namespace sqlcarve::carving {

// A placed page that is not yet settled, and its rivals that still stand.
struct OpenProof {
  SlotId slot = 0;
  bool looked_up = false;
  bool crowded = false;  // It has more rivals than were examined.
  bool doubled = false;  // A rival has the same content.
  uint32_t rival_count = 0;
  size_t first_rival = 0;
};

class RivalRules {
 public:
  RivalRules(const PageSlots& slots, CandidateIndex& candidates, PageRules& rules,
             const KnownPlaces& places)
      : slots_(slots),
        volume_(slots.volume()),
        candidates_(candidates),
        rules_(rules),
        places_(places),
        rivals_(volume_.context.memory) {}

  // Whether every rival is accounted for. Those that are, are not checked again.
  bool is_unrivalled(OpenProof& proof, const PageFit& own);

 private:
  bool is_dismissed(OpenProof& proof, const PageFit& own, bool continues, uint64_t rival);
  bool may_be_another_root(const Slot& slot) const;
  bool descends_from(const Slot& slot, SlotId ancestor) const;

  const PageSlots& slots_;
  ScannedVolume& volume_;
  CandidateIndex& candidates_;
  PageRules& rules_;
  const KnownPlaces& places_;
  std::pmr::vector<uint64_t> rivals_;
};

}  // namespace sqlcarve::carving
