#pragma once

#include "plugin/carve/reassemble/placing/candidate_index.h"

namespace sqlcarve::carving {

// Sets Slot::proven, by the rules in docs/reassembly.md: a page is proven when it fits, something
// speaks for it, and every rival is accounted for. thresholds.h names the uses of a score.
void prove_pages(PageSlots& slots, CandidateIndex& candidates);

}  // namespace sqlcarve::carving
