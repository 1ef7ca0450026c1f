#pragma once

#include <functional>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "plugin/base/source.h"

// The disks of virtual machines. Debian's libraries for them give zeros for what they cannot read,
// and say nothing, so these readers are our own.
namespace sqlcarve {

struct VirtualDisk {
  std::shared_ptr<const Source> media;
  unsigned sector_size = 0;         // 0 where the format does not tell.
  std::vector<std::string> faults;  // Each says what of the disk cannot be read.
  std::vector<std::string> warnings;
  std::vector<std::string> extents;  // The siblings that hold its blocks.
};

// The files that lie beside a disk. Their names have no folders.
struct DiskSiblings {
  std::function<std::shared_ptr<const Source>(const std::string& name)> open;  // Null if absent.
  std::function<std::vector<std::string>()> names;
};

// `format` is as Container::type names it.
bool is_virtual_disk(std::string_view format);

// Throws Error, which names the cause.
VirtualDisk open_virtual_disk(std::string_view format, const std::shared_ptr<const Source>& file,
                              const DiskSiblings& siblings);

}  // namespace sqlcarve
