#pragma once

#include "plugin/pipeline/job.h"
#include "plugin/query/locate/locate.h"

namespace sqlcarve {

struct Location {
  Facts facts;
  bool evidence_faults = false;
};

// What lies at an offset of the evidence. Throws Error or Fatal.
Location locate_offset(const Job& job, const Platform& platform, JobListener& listener,
                       uint64_t offset);

}  // namespace sqlcarve
