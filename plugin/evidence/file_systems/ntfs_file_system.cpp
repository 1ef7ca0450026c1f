#include "plugin/evidence/file_systems/file_system.h"

namespace sqlcarve {
namespace {

class NtfsFileSystem final : public FileSystem {
 public:
  using FileSystem::FileSystem;

  // $Bitmap as a whole: libtsk's walk looks up each cluster.
  Allocation allocation() const override {
    constexpr uint64_t kBitmapInode = 6;
    constexpr uint64_t kSliceSize = 64 << 10;
    const std::vector<Extent> extents = extents_of(kBitmapInode);
    const uint64_t clusters = geometry().blocks_in_image;
    const uint64_t size = (clusters + 63) / 64 * 8;
    const ExtentSource bitmap(metadata().media(), extents, size);
    Allocation allocation;
    for (uint64_t offset = 0; offset < size; offset += kSliceSize) {
      context().check_cancelled();
      add_bitmap(allocation.used, bitmap.read_bytes(offset, kSliceSize), offset * 8,
                 clusters - offset * 8);
    }
    allocation.complete = bitmap.unreadable({0, clusters / 8}).empty();
    return allocation;
  }

 private:
  std::vector<Extent> extents_of(uint64_t inode) const {
    std::vector<Attribute> attributes;
    try {
      if (const std::unique_ptr<Inode> file = metadata().open(inode))
        attributes = file->attributes();
    } catch (const Error&) {
      return {};
    }
    const auto data = std::ranges::find(attributes, std::string(), &Attribute::name);
    if (data == attributes.end()) return {};
    std::vector<Extent> extents;
    uint64_t file_offset = 0;
    for (const BlockRun& run : data->runs) {
      if (run.kind != BlockRun::Kind::kStored || !geometry().has_blocks(run.first, run.count))
        break;
      const Range place = blocks(run.first, run.count);
      append_extent(extents, {file_offset, place.offset, place.length});
      file_offset += place.length;
    }
    return extents;
  }

  // The boot sector gives a number of clusters, or the negative of a power of two.
  uint64_t read_record_size() const {
    const Bytes field = metadata().read(range().offset + 64, 1);
    if (field.empty()) return 0;
    const int value = field[0] < 128 ? field[0] : field[0] - 256;
    return value > 0 ? uint64_t{field[0]} * geometry().block_size
                     : uint64_t{1} << std::min(-value, 16);
  }

  // The offset of a resident attribute's value in its MFT record, or 0.
  static size_t find_value(ByteView record, const Attribute& attribute) {
    constexpr uint32_t kData = 0x80;
    constexpr size_t kResidentHeaderSize = 24;
    for (size_t at = record.le16(20);
         record.has(at, kResidentHeaderSize) && record.le16(at + 4) > 0;
         at += record.le16(at + 4)) {
      if (record.le32(at) == kData && record.le16(at + 14) == attribute.id) {
        return at + record.le16(at + 20);
      }
    }
    return 0;
  }

  // The last two bytes of each sector of a record are kept in its update sequence array, so the
  // extents lead there for them. They are given only if they read back to the same content.
  std::vector<Extent> resident_extents(const Inode& file,
                                       const Attribute& attribute) const override {
    constexpr uint64_t kStride = 512;
    const ByteView content = *attribute.resident;
    if (content.size() < kStride) return {};  // Too small to hold a page.
    if (mft_.empty()) mft_ = extents_of(0);
    const uint64_t record_size = read_record_size();
    const uint64_t start = file.number * record_size;
    const Bytes bytes =
        ExtentSource(metadata().media(), mft_, start + record_size).read_bytes(start, record_size);
    const ByteView record = bytes;
    const size_t value = record.size() < kStride ? 0 : find_value(record, attribute);
    if (value == 0) return {};
    std::vector<Extent> extents;
    for (uint64_t i = 0; i < content.size(); ++i) {
      uint64_t at = value + i;
      if (at % kStride >= kStride - 2) at = record.le16(4) + 2 * (at / kStride + 1) + at % 2;
      const std::optional<uint64_t> place = image_offset_of(mft_, start + at);
      if (!place || !record.has(at, 1) || record[at] != content[i]) return {};
      append_extent(extents, {i, *place, 1});
    }
    return extents;
  }

  mutable std::vector<Extent> mft_;
};

}  // namespace

std::unique_ptr<FileSystem> make_ntfs_file_system(std::unique_ptr<const Metadata> metadata,
                                                  const Context& context) {
  return std::make_unique<NtfsFileSystem>(std::move(metadata), context);
}

}  // namespace sqlcarve
