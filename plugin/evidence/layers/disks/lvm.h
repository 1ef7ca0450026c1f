#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "plugin/base/source.h"

// Linux's Logical Volume Manager. Each physical volume holds the description of its whole group.
namespace sqlcarve {

struct LogicalSegment {
  std::string physical_volume;  // Its id, without hyphens.
  Extent extent;                // From the logical volume to that physical one.
};

struct LogicalVolume {
  std::string name;  // "group/volume"
  uint64_t size = 0;
  std::vector<LogicalSegment> segments;
  std::string refused_type;  // Such as "thin", if a segment is not linear.
};

struct PhysicalVolume {
  std::string id;
  std::string group_id;
  uint64_t sequence = 0;  // Of the description. The highest in a group counts.
  std::vector<LogicalVolume> volumes;
};

// Throws Error.
PhysicalVolume read_physical_volume(const Source& volume);

}  // namespace sqlcarve
