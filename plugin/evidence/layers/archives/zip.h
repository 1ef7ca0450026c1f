// A ZIP's members are independent, so they are read in place, or unpacked on several cores.
#pragma once

#include "plugin/evidence/layers/archives/member_reader.h"

namespace sqlcarve::archives {

void read_zip(MemberReader& members);

}  // namespace sqlcarve::archives
