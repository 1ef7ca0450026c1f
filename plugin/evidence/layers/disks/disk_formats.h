#pragma once

#include "plugin/evidence/layers/disks/virtual_disk.h"

namespace sqlcarve::disks {

// How a differencing disk names the one that it holds the changes to. Either may be empty.
struct ParentLink {
  std::string path;
  std::string identifier;
};

// How a disk reaches the other files that it needs. A path is as the disk gives it.
struct DiskLinks {
  // Null, with a fault in `faults`, if it cannot be opened.
  std::function<std::shared_ptr<const Source>(const ParentLink&, std::vector<std::string>& faults)>
      open_parent;
  // Null if it is not there.
  std::function<std::shared_ptr<const Source>(std::string_view path)> open_extent;
};

// The evidence must not choose which of the examiner's files is read, so folders are dropped.
inline std::string file_name_in(std::string_view path) {
  return std::string(path.substr(path.find_last_of("/\\:") + 1));
}

// A larger table would describe more than a petabyte.
inline constexpr uint64_t kLargestTable = uint64_t{256} << 20;

// Throws Error if the table does not lie in the file.
Bytes read_table(const Source& file, uint64_t offset, uint64_t size);

using DiskOpener = VirtualDisk(std::shared_ptr<const Source> file, const DiskLinks& links);
DiskOpener open_qcow2, open_vhd, open_vhdx, open_vdi, open_parallels, open_vmdk,
    open_android_sparse;

// What a child of the disk has as ParentLink::identifier.
using DiskIdentifier = std::string(const Source& file);
DiskIdentifier vhd_identifier, vhdx_identifier, vdi_identifier, vmdk_identifier;

// Empty for one that is not set.
std::string identifier_of(ByteView uuid);

}  // namespace sqlcarve::disks
