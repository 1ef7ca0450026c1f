// Bytes with no known start are free space, as blkls writes it, or a container that is damaged or
// not known. In the second case, the databases in them may be in use.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "plugin/base/context.h"
#include "plugin/evidence/layers/volume_signature.h"

namespace sqlcarve {

struct ContainerTraces {
  // The first that was found, to follow a name: "has traces of NTFS at byte 1048576".
  std::optional<std::string> description;
  std::vector<std::pair<uint64_t, std::string_view>> encrypted_volumes;  // By their offsets.
};

ContainerTraces find_container_traces(const Source& media, const Context& context);

}  // namespace sqlcarve
