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
  disks::DiskOpener* open;
  disks::DiskIdentifier* identifier = nullptr;
};

constexpr auto kDiskFormats = std::to_array<DiskFormat>({
    {"qcow2", disks::open_qcow2},
    {"vhd", disks::open_vhd, disks::vhd_identifier},
    {"vhdx", disks::open_vhdx, disks::vhdx_identifier},
    {"vdi", disks::open_vdi, disks::vdi_identifier},
    {"parallels", disks::open_parallels},
    {"vmdk", disks::open_vmdk, disks::vmdk_identifier},
    {"android_sparse", disks::open_android_sparse},
});

std::shared_ptr<const Source> open_sibling(std::string_view path, const DiskSiblings& siblings) {
  const std::string name = disks::file_name_in(path);
  const bool is_name =
      !name.empty() && name != "." && name != ".." && name.find('\0') == std::string::npos;
  return is_name ? siblings.open(name) : nullptr;
}

// The changes of one disk, laid over another, would give files that never existed. So the
// identifier decides, and the name only says where to look first. Throws Error.
std::shared_ptr<const Source> find_parent(const DiskFormat& format, const disks::ParentLink& link,
                                          const Source& child, const DiskSiblings& siblings) {
  const auto is_parent = [&](const std::shared_ptr<const Source>& file) {
    bool has_identifier = false;
    fault_of([&] {
      has_identifier = file && identify_container(*file).type == format.name &&
                       format.identifier(*file) == link.identifier;
    });
    return has_identifier;
  };
  std::shared_ptr<const Source> named = open_sibling(link.path, siblings);
  const bool has_identifier = !link.identifier.empty() && format.identifier != nullptr;
  if (has_identifier ? is_parent(named) : named != nullptr) return named;
  // A VMDK snapshot has its parent's identifier until it is written to, as its other children do.
  if (has_identifier && format.identifier(child) != link.identifier) {
    for (const std::string& name : siblings.names()) {
      std::shared_ptr<const Source> other;
      if (!fault_of([&] { other = siblings.open(name); }) && is_parent(other)) return other;
    }
  }
  throw Error(named ? "the file of that name has another identifier than its child asks for"
                    : "it is not beside its child");
}

VirtualDisk open_in_chain(std::string_view format, const std::shared_ptr<const Source>& file,
                          const DiskSiblings& siblings, int depth) {
  const auto* known = std::ranges::find(kDiskFormats, format, &DiskFormat::name);
  if (known == kDiskFormats.end()) throw Error("it is of a format that cannot be a parent");
  const auto open_parent = [&](const disks::ParentLink& link, std::vector<std::string>& faults) {
    std::shared_ptr<const Source> parent;
    const std::optional<std::string> fault = fault_of([&] {
      if (depth == kLongestParentChain) throw Error("the chain of parents does not end");
      std::shared_ptr<const Source> found = find_parent(*known, link, *file, siblings);
      const Container container = identify_container(*found);
      if (container.type == "raw") {
        parent = std::move(found);
        return;
      }
      VirtualDisk disk = open_in_chain(container.type, found, siblings, depth + 1);
      std::ranges::move(disk.faults, std::back_inserter(faults));
      parent = std::move(disk.media);
    });
    if (fault) {
      faults.push_back(fmt::format(
          "its parent disk \"{}\" is missing: {}. Only the blocks that the "
          "child has changed can be read",
          printable(link.path.empty() ? link.identifier : disks::file_name_in(link.path)), *fault));
    }
    return parent;
  };
  VirtualDisk disk = known->open(
      file, {open_parent, [&](std::string_view path) { return open_sibling(path, siblings); }});
  // Zeros in place of its tables would pass for blocks that were never written.
  if (const uint64_t lost = file->unreadable({0, file->size()}).total(); lost > 0)
    disk.faults.push_back(fmt::format("{} bytes of its file could not be read", lost));
  return disk;
}

}  // namespace

std::string disks::identifier_of(ByteView uuid) { return uuid.all_zero() ? "" : to_hex(uuid); }

Bytes disks::read_table(const Source& file, uint64_t offset, uint64_t size) {
  if (size > kLargestTable || offset > file.size() || size > file.size() - offset)
    throw Error("its table of blocks lies past the end of the file");
  return file.read_bytes(offset, static_cast<size_t>(size));
}

bool is_virtual_disk(std::string_view format) {
  return std::ranges::count(kDiskFormats, format, &DiskFormat::name) > 0;
}

VirtualDisk open_virtual_disk(std::string_view format, const std::shared_ptr<const Source>& file,
                              const DiskSiblings& siblings) {
  return open_in_chain(format, file, siblings, 0);
}

}  // namespace sqlcarve
