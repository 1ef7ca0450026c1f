#pragma once

#include "plugin/carve/reassemble/placing/candidate_index.h"

namespace sqlcarve::carving {

// Sets Slot::proven for the pages of long consistent runs, in databases that are complete.
//
// Journals and WALs put a few bytes between their pages, so pages that follow each other in the
// image as they do in the file were written by a database file. That file is this one if nothing
// shows that the volume ever held another with such pages, or if the run is very long and holds
// its header.
void prove_runs(PageSlots& slots, CandidateIndex& candidates);

}  // namespace sqlcarve::carving
