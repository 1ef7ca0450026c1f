// VirtualBox and Parallels disks, each of which is one table of blocks.
#include "plugin/base/error.h"
#include "plugin/evidence/layers/disks/block_disk.h"
#include "plugin/evidence/layers/disks/disk_formats.h"

namespace sqlcarve::disks {

std::string vdi_identifier(const Source& file) { return identifier_of(file.read_bytes(392, 16)); }

VirtualDisk open_vdi(std::shared_ptr<const Source> file, const DiskLinks& links) {
  constexpr uint32_t kDifferencing = 4;
  constexpr uint32_t kZeroBlock = UINT32_MAX - 1;
  const Bytes bytes = file->read_bytes(0, 512);
  const ByteView header = bytes;
  const uint64_t size = header.le64(368);
  const uint64_t block_size = header.le32(376);
  const uint64_t extra = header.le32(380);
  const uint64_t first_block = header.le32(344) + extra;
  const bool differencing = header.le32(76) == kDifferencing;
  if (size > block_size * header.le32(384))
    throw Error("the VDI is larger than its table of blocks");
  const auto place_of = [=, table = read_table(*file, header.le32(340),
                                               uint64_t{4} * header.le32(384))](uint64_t block) {
    using Kind = BlockPlace::Kind;
    const uint32_t entry = ByteView(table).le32(4 * block);
    if (entry < kZeroBlock)
      return BlockPlace{Kind::kInFile, first_block + entry * (block_size + extra)};
    return BlockPlace{differencing && entry != kZeroBlock ? Kind::kInParent : Kind::kZeros};
  };
  VirtualDisk disk;
  // It knows its parent only by a UUID.
  std::shared_ptr<const Source> parent;
  if (differencing)
    parent = links.open_parent({"", identifier_of(header.sub(424, 16))}, disk.faults);
  disk.media = block_disk(std::move(file), std::move(parent),
                          {.size = size, .block_size = block_size, .place_of = place_of});
  return disk;
}

VirtualDisk open_parallels(std::shared_ptr<const Source> file, const DiskLinks& /*links*/) {
  constexpr uint64_t kSector = 512;
  const Bytes bytes = file->read_bytes(0, 64);
  const ByteView header = bytes;
  const bool counts_sectors = header.starts_with("WithoutFreeSpace");
  const uint64_t block_size = header.le32(28) * kSector;
  const uint64_t sectors = counts_sectors ? header.le32(36) : header.le64(36);
  if (sectors > uint64_t{header.le32(28)} * header.le32(32) || sectors > UINT64_MAX / kSector)
    throw Error("the Parallels disk is larger than its table of blocks");
  const auto place_of =
      [=, table = read_table(*file, 64, uint64_t{4} * header.le32(32))](uint64_t block) {
        const uint32_t entry = ByteView(table).le32(4 * block);
        return entry == 0 ? BlockPlace{}
                          : BlockPlace{BlockPlace::Kind::kInFile,
                                       entry * (counts_sectors ? kSector : block_size)};
      };
  return {block_disk(std::move(file), nullptr,
                     {.size = sectors * kSector, .block_size = block_size, .place_of = place_of})};
}

}  // namespace sqlcarve::disks
