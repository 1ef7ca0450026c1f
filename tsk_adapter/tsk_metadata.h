#pragma once

#include "plugin/evidence/file_systems/metadata/metadata.h"
#include "tsk_adapter/tsk_image.h"

namespace sqlcarve {

// A file system as libtsk presents it.
std::unique_ptr<const Metadata> tsk_metadata(OpenFileSystem open, const Context& context);

}  // namespace sqlcarve
