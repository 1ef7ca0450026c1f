#pragma once

#include <memory>
#include <vector>

#include "plugin/evidence/images/disk_image.h"

namespace sqlcarve {

// Through libvshadow, the oldest first. Throws Error.
std::vector<ShadowCopy> open_shadow_copies(std::shared_ptr<const Source> volume);

}  // namespace sqlcarve
