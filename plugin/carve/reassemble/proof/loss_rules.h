#pragma once

#include "plugin/carve/reassemble/placing/candidate_index.h"

namespace sqlcarve::carving {

// For each draft, whether anything shows that pages of it, or of a twin, are lost.
// A draft may seem complete only because a twin's pages fill its gaps. Then the twin lacks pages,
// or, if its header is gone, more of its pages lie about.
std::pmr::vector<uint8_t> find_signs_of_loss(const PageSlots& slots, CandidateIndex& candidates);

}  // namespace sqlcarve::carving
