#include "plugin/evidence/layers/disks/virtual_disk.h"

#include <fmt/format.h>

#include <algorithm>
#include <array>

#include "plugin/base/error.h"
#include "plugin/base/text.h"
#include "plugin/evidence/layers/container_signature.h"
#include "plugin/evidence/layers/disks/disk_formats.h"

namespace sqlcarve {
namespace {

// Hyper-V allows 50 checkpoints. The limit ends a chain that leads back to itself.
constexpr int kLongestParentChain = 64;

struct DiskFormat {
  std::string_view name;
  VirtualDisk (*open)(std::shared_ptr<const Source>, const disks::ParentOpener&);
};

constexpr auto kDiskFormats = std::to_array<DiskFormat>({{"qcow2", disks::open_qcow2},
                                                         {"vhd", disks::open_vhd},
                                                         {"vhdx", disks::open_vhdx},
                                                         {"vdi", disks::open_vdi},
                                                         {"parallels", disks::open_parallels}});

VirtualDisk open_in_chain(std::string_view format, std::shared_ptr<const Source> file,
                          const SiblingOpener& siblings, int depth) {
  const auto open_parent = [&](std::string_view path, std::vector<std::string>& faults) {
    // The evidence must not choose which of the examiner's files is read.
    const std::string name(path.substr(path.find_last_of("/\\:") + 1));
    std::shared_ptr<const Source> parent;
    const std::optional<std::string> fault = fault_of([&] {
      if (depth == kLongestParentChain) throw Error("the chain of parents does not end");
      const bool is_name =
          !name.empty() && name != "." && name != ".." && name.find('\0') == std::string::npos;
      std::shared_ptr<const Source> found = is_name ? siblings(name) : nullptr;
      if (!found) throw Error("it is not beside its child");
      const Container container = identify_container(*found);
      if (container.type == "raw") {
        parent = std::move(found);
        return;
      }
      VirtualDisk disk = open_in_chain(container.type, std::move(found), siblings, depth + 1);
      std::ranges::move(disk.faults, std::back_inserter(faults));
      parent = std::move(disk.media);
    });
    if (fault) {
      faults.push_back(
          fmt::format("its parent disk \"{}\" is missing: {}. Only the blocks that the "
                      "child has changed can be read",
                      printable(name), *fault));
    }
    return parent;
  };
  const auto* known = std::ranges::find(kDiskFormats, format, &DiskFormat::name);
  if (known == kDiskFormats.end()) throw Error("it is of a format that cannot be a parent");
  return known->open(std::move(file), open_parent);
}

}  // namespace

Bytes disks::read_table(const Source& file, uint64_t offset, uint64_t size) {
  if (size > kLargestTable || offset > file.size() || size > file.size() - offset)
    throw Error("its table of blocks lies past the end of the file");
  return file.read_bytes(offset, static_cast<size_t>(size));
}

bool is_virtual_disk(std::string_view format) {
  return std::ranges::count(kDiskFormats, format, &DiskFormat::name) > 0;
}

VirtualDisk open_virtual_disk(std::string_view format, std::shared_ptr<const Source> file,
                              const SiblingOpener& siblings) {
  return open_in_chain(format, std::move(file), siblings, 0);
}

}  // namespace sqlcarve
