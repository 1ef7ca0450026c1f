#pragma once

#include "plugin/evidence/layers/disks/virtual_disk.h"

namespace sqlcarve::disks {

// Opens the disk that a differencing one holds the changes to. `path` is as the child gives it.
// Null, with a fault in `faults`, if it cannot be opened.
using ParentOpener = std::function<std::shared_ptr<const Source>(std::string_view path,
                                                                 std::vector<std::string>& faults)>;

// A larger table would describe more than a petabyte.
inline constexpr uint64_t kLargestTable = uint64_t{256} << 20;

// Throws Error if the table does not lie in the file.
Bytes read_table(const Source& file, uint64_t offset, uint64_t size);

VirtualDisk open_qcow2(std::shared_ptr<const Source> file, const ParentOpener& open_parent);
VirtualDisk open_vhd(std::shared_ptr<const Source> file, const ParentOpener& open_parent);
VirtualDisk open_vhdx(std::shared_ptr<const Source> file, const ParentOpener& open_parent);
VirtualDisk open_vdi(std::shared_ptr<const Source> file, const ParentOpener& open_parent);
VirtualDisk open_parallels(std::shared_ptr<const Source> file, const ParentOpener& open_parent);

}  // namespace sqlcarve::disks
