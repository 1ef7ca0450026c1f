#pragma once

#include <memory>

#include "plugin/base/context.h"
#include "plugin/model/group_list.h"

namespace sqlcarve {

// `named` holds loose files as their names group them, and must outlive the result. That pairs by
// content each side file that stands alone or contradicts its namesake, and examines every group.
std::unique_ptr<GroupList> group_loose_files(const GroupList& named, const Context& context);

}  // namespace sqlcarve
