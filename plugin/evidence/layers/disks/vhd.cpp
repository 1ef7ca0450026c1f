#include "plugin/base/error.h"
#include "plugin/base/text.h"
#include "plugin/evidence/layers/disks/block_disk.h"
#include "plugin/evidence/layers/disks/disk_formats.h"

namespace sqlcarve::disks {

namespace {

// Only a fixed disk has no copy of the footer at its start.
Bytes vhd_footer(const Source& file) {
  constexpr uint64_t kSize = 512;
  for (const uint64_t offset : {uint64_t{0}, file.size() - std::min(kSize, file.size())}) {
    Bytes footer = file.read_bytes(offset, kSize);
    if (ByteView(footer).starts_with("conectix")) return footer;
  }
  throw Error("it has no footer");
}

}  // namespace

std::string vhd_identifier(const Source& file) {
  return identifier_of(ByteView(vhd_footer(file)).sub(68, 16));
}

VirtualDisk open_vhd(std::shared_ptr<const Source> file, const DiskLinks& links) {
  constexpr uint64_t kSector = 512;
  constexpr uint32_t kFixed = 2;
  constexpr uint32_t kDifferencing = 4;
  constexpr uint32_t kNoBlock = UINT32_MAX;

  const Bytes footer_bytes = vhd_footer(*file);
  const ByteView footer = footer_bytes;
  const uint64_t size = footer.be64(48);
  if (footer.be32(60) == kFixed) return {view_of(file, {0, std::min(size, file->size())})};

  const Bytes header_bytes = file->read_bytes(footer.be64(16), 1024);
  const ByteView header = header_bytes;
  if (!header.starts_with("cxsparse")) throw Error("the VHD has lost the header of its blocks");
  const uint64_t block_size = header.be32(32);
  if (size > block_size * header.be32(28))
    throw Error("the VHD is larger than its table of blocks");
  const bool differencing = footer.be32(60) == kDifferencing;
  const uint64_t bitmap_size = (block_size / kSector / 8 + kSector - 1) / kSector * kSector;

  VirtualDisk disk;
  if (file->read_bytes(0, kSector) != file->read_bytes(file->size() - kSector, kSector))
    disk.warnings.emplace_back("one of the two copies of its footer is lost or damaged");
  std::shared_ptr<const Source> parent;
  if (differencing) {
    const std::string name = to_utf8(header.sub(64, 512), TextEncoding::kUtf16Be);
    parent = links.open_parent({name.substr(0, name.find('\0')), identifier_of(header.sub(40, 16))},
                               disk.faults);
  }
  const auto place_of = [=, table = read_table(*file, header.be64(16),
                                               uint64_t{4} * header.be32(28))](uint64_t block) {
    using Kind = BlockPlace::Kind;
    const uint32_t sector = ByteView(table).be32(4 * block);
    if (sector == kNoBlock) return BlockPlace{differencing ? Kind::kInParent : Kind::kZeros};
    return BlockPlace{differencing ? Kind::kMixed : Kind::kInFile, sector * kSector + bitmap_size,
                      sector * kSector};
  };
  disk.media =
      block_disk(std::move(file), std::move(parent), {size, block_size, kSector, true, place_of});
  return disk;
}

}  // namespace sqlcarve::disks
