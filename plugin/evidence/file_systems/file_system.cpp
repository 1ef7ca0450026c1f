#include "plugin/evidence/file_systems/file_system.h"

#include <bit>

namespace sqlcarve {
namespace {

// NTFS stores a unit of a compressed file as it is where compressing would save no cluster.
std::vector<Extent> uncompressed_units(std::span<const Extent> runs, uint64_t unit, uint64_t size) {
  RangeSet mapped;
  for (const Extent& run : runs) mapped.add({run.file_offset, run.length});
  std::vector<Extent> extents;
  for (const Range range : mapped) {
    const uint64_t start = (range.offset + unit - 1) / unit * unit;
    const uint64_t stop = std::min(size, range.end() / unit * unit);
    if (start >= stop) continue;
    for (const Extent& extent : extents_within(runs, {start, stop - start})) {
      append_extent(extents, extent);
    }
  }
  return extents;
}

}  // namespace

std::unique_ptr<FileSystem> make_file_system(std::unique_ptr<const Metadata> metadata,
                                             const Context& context) {
  switch (metadata->geometry().kind) {
    case FileSystemKind::kExt:
      return make_ext_file_system(std::move(metadata), context);
    case FileSystemKind::kFat:
    case FileSystemKind::kExfat:
      return make_fat_file_system(std::move(metadata), context);
    case FileSystemKind::kNtfs:
      return make_ntfs_file_system(std::move(metadata), context);
    default:
      return std::make_unique<FileSystem>(std::move(metadata), context);
  }
}

std::vector<Range> FileSystem::orphan_inodes(const RangeSet& /*free_space*/) const {
  // These keep no trace of a deleted file in their trees, and a walk would try every number.
  if (is(FileSystemKind::kHfs) || is(FileSystemKind::kApfs)) return {};
  return {geometry().inodes};
}

FileListing FileSystem::listing(const Inode& file) const {
  return {range().offset, file.number, file.accessed, file.modified, file.changed, file.created};
}

std::vector<FileStream> FileSystem::streams(const Inode& file) const {
  std::vector<FileStream> streams;
  for (const Attribute& attribute : file.attributes()) {
    FileStream& stream = streams.emplace_back(stream_of_attribute(file, attribute));
    stream.encrypted = attribute.encrypted;
    stream.name = attribute.name;
  }
  return streams;
}

FileStream FileSystem::stream_of_attribute(const Inode& file, const Attribute& attribute) const {
  if (attribute.resident) {
    return {.size = attribute.resident->size(),
            .extents = resident_extents(file, attribute),
            .is_resident_or_compressed = true,
            .content = std::make_shared<MemorySource>(*attribute.resident)};
  }
  const uint64_t size = std::min(attribute.size, kMaxFileSize);
  const uint64_t block_size = geometry().block_size;
  std::vector<Extent> runs;
  bool holes_lost = false;
  uint64_t next_block = 0;
  for (const BlockRun& run : attribute.runs) {
    if (run.kind == BlockRun::Kind::kSparse) continue;
    if (run.kind == BlockRun::Kind::kLost || !geometry().has_blocks(run.first, run.count) ||
        run.place_in_file < next_block || run.place_in_file > kMaxFileSize / block_size) {
      holes_lost = true;
      continue;
    }
    const Range place = blocks(run.first, run.count);
    append_extent(runs, {run.place_in_file * block_size, place.offset, place.length});
    next_block = run.place_in_file + run.count;
  }
  if (attribute.decompressed) {
    const uint64_t unit = attribute.blocks_per_unit * block_size;
    return {.size = attribute.decompressed->size(),
            .extents = unit > 0 ? uncompressed_units(runs, unit, size) : std::vector<Extent>(),
            .is_resident_or_compressed = true,
            .content = attribute.decompressed};
  }
  if (!is(FileSystemKind::kNtfs)) {
    // Only where a file can be sparse is the lack of a run no loss.
    holes_lost |=
        is(FileSystemKind::kFat) || is(FileSystemKind::kExfat) || is(FileSystemKind::kHfs);
    return stream_of_runs(runs, size, size, holes_lost);
  }
  holes_lost |=
      attribute.runs.empty() ||
      (attribute.runs.back().place_in_file + attribute.runs.back().count) * block_size < size;
  return stream_of_runs(runs, size, attribute.initialized, holes_lost);
}

FileStream FileSystem::stream_of_runs(std::span<const Extent> runs, uint64_t size,
                                      uint64_t initialized, bool holes_lost) const {
  constexpr uint64_t kSectorSize = 512;
  size = std::min(size, kMaxFileSize);
  initialized = std::min(initialized, size);
  FileStream stream{.size = size, .extents = extents_within(runs, {0, initialized})};
  // The rest of the last sector is written along with the file, so older data begins after it.
  const uint64_t written = (initialized + kSectorSize - 1) / kSectorSize * kSectorSize;
  for (const Extent& slack : extents_within(runs, {written, 2 * kMaxFileSize})) {
    stream.slack.push_back({slack.image_offset, slack.length});
  }
  uint64_t mapped = 0;
  for (const Extent& extent : stream.extents) mapped += extent.length;
  if (mapped < size && !holes_lost) {
    stream.content = std::make_shared<ExtentSource>(metadata().media(), stream.extents, size,
                                                    ExtentSource::Holes::kSparseZeros);
  }
  return stream;
}

void FileSystem::add_bitmap(RangeSet& used, ByteView bitmap, uint64_t first_block,
                            uint64_t count) const {
  constexpr uint64_t kWordBits = 64;
  count = std::min<uint64_t>(count, bitmap.size() / 8 * kWordBits);
  // The first bit from `bit` on that has the value `set`.
  const auto find = [&](uint64_t bit, bool set) {
    while (bit < count) {
      const uint64_t word = bitmap.le64(bit / kWordBits * 8);
      const uint64_t wanted = (set ? word : ~word) >> (bit % kWordBits);
      if (wanted != 0) return std::min(count, bit + std::countr_zero(wanted));
      bit += kWordBits - bit % kWordBits;
    }
    return count;
  };
  for (uint64_t start = find(0, true); start < count;) {
    const uint64_t stop = find(start, false);
    used.add(blocks(first_block + start, stop - start));
    start = find(stop, true);
  }
}

}  // namespace sqlcarve
