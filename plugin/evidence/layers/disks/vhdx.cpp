#include <map>

#include "plugin/base/error.h"
#include "plugin/base/text.h"
#include "plugin/evidence/layers/disks/block_disk.h"
#include "plugin/evidence/layers/disks/disk_formats.h"

namespace sqlcarve::disks {
namespace {

constexpr uint64_t kVhdxUnit = 64 << 10;
constexpr uint64_t kMebibyte = 1 << 20;

// Regions and items are known by GUIDs, which differ in their first four bytes.
constexpr uint32_t kBlockTable = 0x2DC27766;
constexpr uint32_t kMetadata = 0x8B7CA206;
constexpr uint32_t kFileParameters = 0xCAA16737;
constexpr uint32_t kDiskSize = 0x2FA54224;
constexpr uint32_t kLogicalSectorSize = 0x8141BF1D;
constexpr uint32_t kParentLocator = 0xA8D35F2D;

// The states of a block.
constexpr uint64_t kNotPresent = 0;
constexpr uint64_t kFullyPresent = 6;
constexpr uint64_t kPartlyPresent = 7;

// The later of the two. Zeros if both are lost.
Bytes vhdx_header(const Source& file) {
  Bytes latest(64);
  for (const uint64_t offset : {kVhdxUnit, 2 * kVhdxUnit}) {
    const Bytes bytes = file.read_bytes(offset, latest.size());
    const ByteView header = bytes;
    if (header.size() == latest.size() && header.starts_with("head") &&
        header.le64(8) >= ByteView(latest).le64(8))
      latest = bytes;
  }
  return latest;
}

Bytes read_region(const Source& file, uint32_t kind) {
  for (const uint64_t offset : {3 * kVhdxUnit, 4 * kVhdxUnit}) {
    const Bytes bytes = file.read_bytes(offset, kVhdxUnit);
    const ByteView table = bytes;
    for (size_t number = 0; table.starts_with("regi") && number < table.le32(8); ++number) {
      const ByteView entry = table.sub(16 + 32 * number, 32);
      if (entry.le32(0) == kind) return read_table(file, entry.le64(16), entry.le32(24));
    }
  }
  throw Error("the VHDX has lost its table of regions");
}

ByteView item_of(ByteView metadata, uint32_t kind) {
  for (size_t number = 0; number < metadata.le16(10); ++number) {
    const ByteView entry = metadata.sub(32 + 32 * number, 32);
    if (entry.le32(0) == kind) return metadata.sub(entry.le32(16), entry.le32(20));
  }
  throw Error("the VHDX has lost an item of its metadata");
}

ParentLink parent_in(ByteView locator) {
  std::map<std::string, std::string> paths;
  for (size_t number = 0; number < locator.le16(18); ++number) {
    const ByteView entry = locator.sub(20 + 12 * number, 12);
    paths[to_utf8(locator.sub(entry.le32(0), entry.le16(8)), TextEncoding::kUtf16Le)] =
        to_utf8(locator.sub(entry.le32(4), entry.le16(10)), TextEncoding::kUtf16Le);
  }
  ParentLink link{.identifier = ascii_lower(paths["parent_linkage"])};
  std::erase_if(link.identifier,
                [](char letter) { return letter == '{' || letter == '}' || letter == '-'; });
  for (const char* key : {"relative_path", "absolute_win32_path", "volume_path"}) {
    if (link.path.empty()) link.path = paths[key];
  }
  return link;
}

}  // namespace

// The GUID that changes with its data. As text, its first three fields have their high byte first.
std::string vhdx_identifier(const Source& file) {
  Bytes header = vhdx_header(file);
  for (const auto& [first, end] : {std::pair(32, 36), {36, 38}, {38, 40}})
    std::reverse(header.begin() + first, header.begin() + end);
  return identifier_of(ByteView(header).sub(32, 16));
}

VirtualDisk open_vhdx(std::shared_ptr<const Source> file, const DiskLinks& links) {
  VirtualDisk disk;
  // The header names the log, if there are changes in it.
  if (!ByteView(vhdx_header(*file)).sub(48, 16).all_zero()) {
    disk.faults.emplace_back(
        "its log was not replayed, so the blocks that were written last may be missing. "
        "`qemu-img check -r all` replays the log of a copy");
  }
  const Bytes metadata = read_region(*file, kMetadata);
  const ByteView parameters = item_of(metadata, kFileParameters);
  const uint64_t block_size = parameters.le32(0);
  const bool differencing = (parameters.le32(4) & 2) != 0;
  const uint64_t size = item_of(metadata, kDiskSize).le64(0);
  const uint32_t sector_size = item_of(metadata, kLogicalSectorSize).le32(0);
  if ((sector_size != 512 && sector_size != 4096) || block_size < kMebibyte ||
      block_size > 256 * kMebibyte)
    throw Error("the VHDX has an impossible size of sector or block");
  Bytes blocks = read_region(*file, kBlockTable);
  if (size / block_size > blocks.size() / 8)
    throw Error("the VHDX is larger than its table of blocks");

  // After each chunk of blocks, the table has the place of their sectors' bitmap.
  const uint64_t chunk = 8 * kMebibyte * sector_size / block_size;
  const auto place_of = [=, table = std::move(blocks)](uint64_t block) {
    using Kind = BlockPlace::Kind;
    const auto entry_at = [&](uint64_t number) { return ByteView(table).le64(8 * number); };
    const auto offset_in = [](uint64_t entry) { return entry & ~(kMebibyte - 1); };
    const uint64_t entry = entry_at(block + block / chunk);
    const uint64_t state = entry & 7;
    if (state == kFullyPresent) return BlockPlace{Kind::kInFile, offset_in(entry)};
    if (state != kPartlyPresent)
      return BlockPlace{differencing && state == kNotPresent ? Kind::kInParent : Kind::kZeros};
    const uint64_t bitmap = offset_in(entry_at(block / chunk * (chunk + 1) + chunk));
    return BlockPlace{Kind::kMixed, offset_in(entry),
                      bitmap + block % chunk * (block_size / sector_size / 8)};
  };
  std::shared_ptr<const Source> parent;
  if (differencing)
    parent = links.open_parent(parent_in(item_of(metadata, kParentLocator)), disk.faults);
  disk.sector_size = sector_size == 512 ? 0 : sector_size;
  disk.media = block_disk(std::move(file), std::move(parent),
                          {size, block_size, sector_size, false, place_of});
  return disk;
}

}  // namespace sqlcarve::disks
