#include <algorithm>
#include <array>
#include <chrono>

#include "plugin/base/parallel.h"
#include "plugin/evidence/file_systems/file_system.h"
#include "plugin/evidence/file_systems/metadata/fat_layout.h"

namespace sqlcarve {
namespace {

constexpr uint64_t kEntrySize = FatLayout::kEntrySize;

// FAT's times are local to a zone that only exFAT may record. Without one they are taken as UTC:
// libtsk would use the examiner's zone, and the results would differ from one machine to the next.
int64_t fat_time(unsigned date, unsigned time, uint8_t zone = 0) {
  namespace chrono = std::chrono;
  const chrono::year_month_day day(chrono::year(1980 + static_cast<int>(date >> 9)),
                                   chrono::month(date >> 5 & 15), chrono::day(date & 31));
  if (!day.ok()) return 0;
  // The top bit says that the other seven are a signed number of quarter hours.
  const int quarter_hours = (zone & 0x80) != 0 ? (zone & 0x3F) - (zone & 0x40) : 0;
  return chrono::sys_seconds(chrono::sys_days(day)).time_since_epoch().count() +
         (time >> 11) * 3600 + (time >> 5 & 63) * 60 + (time & 31) * 2 - quarter_hours * 900;
}

// libtsk's blocks are sectors here, and its headers for FAT are not usable from outside.
class FatFileSystem final : public FileSystem {
 public:
  FatFileSystem(std::unique_ptr<const Metadata> stored, const Context& context)
      : FileSystem(std::move(stored), context), layout_(read_boot_sector(), geometry()) {}

  Range first_cluster() const override { return layout_.first_cluster; }

  // The entries of a deleted folder lie in free clusters. Each walk of libtsk's begins by reading
  // every folder, so clusters that lie close together get one.
  std::vector<Range> orphan_inodes(const RangeSet& free_space) const override {
    constexpr uint64_t kMostWalks = 64;
    const uint64_t widest_gap = range().length / (kMostWalks * kMostWalks);
    std::vector<Range> walks;
    for (const Range clusters : find_folder_clusters(free_space)) {
      const uint64_t first = layout_.inode_at(clusters.offset);
      const bool joins =
          !walks.empty() &&
          (walks.size() == kMostWalks || (first - walks.back().end()) * kEntrySize <= widest_gap);
      if (!joins) walks.push_back({first, 0});
      walks.back().length = first + clusters.length / kEntrySize - walks.back().offset;
    }
    return walks;
  }

  // A folder of FAT begins with "." and "..". The root has neither, and is empty in an empty
  // volume.
  bool has_zeroed_block(const Inode& folder) const override {
    if (is_exfat()) return false;
    const auto is_zeros_at = [&](uint64_t offset) {
      return ByteView(metadata().read(offset, kEntrySize)).all_zero();
    };
    const Bytes boot = read_boot_sector();
    const bool is_fat32 = ByteView(boot).le16(22) == 0;
    if (folder.number == geometry().root_inode) {
      const Range first = layout_.first_cluster;
      return is_zeros_at(is_fat32 ? layout_.cluster_offset(ByteView(boot).le32(44))
                                  : layout_.entries_offset) &&
             allocation()
                     .used.within({first.offset, layout_.cluster_count() * first.length})
                     .total() > first.length;
    }
    const Bytes bytes = metadata().read(layout_.entry_offset(folder.number), kEntrySize);
    const ByteView entry = bytes;
    const uint64_t cluster = entry.le16(26) | (is_fat32 ? uint64_t{entry.le16(20)} << 16 : 0);
    return layout_.is_cluster(cluster) && is_zeros_at(layout_.cluster_offset(cluster));
  }

  FileListing listing(const Inode& file) const override {
    FileListing listing{range().offset, file.number};
    const Bytes bytes = metadata().read(layout_.entry_offset(file.number), kEntrySize);
    const ByteView entry = bytes;
    if (entry.empty()) return listing;
    if (is_exfat()) {
      listing.created = fat_time(entry.le16(10), entry.le16(8), entry[22]) + entry[20] / 100;
      listing.modified = fat_time(entry.le16(14), entry.le16(12), entry[23]) + entry[21] / 100;
      listing.accessed = fat_time(entry.le16(18), entry.le16(16), entry[24]);
    } else {
      listing.created = fat_time(entry.le16(16), entry.le16(14)) + entry[13] / 100;
      listing.modified = fat_time(entry.le16(24), entry.le16(22));
      listing.accessed = fat_time(entry.le16(18), 0);
    }
    return listing;
  }

  // For a deleted file libtsk takes the free clusters that follow the first.
  std::vector<FileStream> streams(const Inode& file) const override {
    if (is_exfat() && file.deleted) {
      if (std::optional<FileStream> recorded = deleted_exfat_stream(file)) return {*recorded};
    }
    std::vector<FileStream> streams = FileSystem::streams(file);
    for (FileStream& stream : streams) {
      stream.extents_recorded = !file.deleted || stream.size <= layout_.first_cluster.length;
    }
    return streams;
  }

 private:
  bool is_exfat() const { return is(FileSystemKind::kExfat); }

  // libtsk falls back on the backup boot sector.
  Bytes read_boot_sector() const {
    constexpr size_t kBootSize = 512;
    Bytes bytes = metadata().read(range().offset, kBootSize);
    if (!bytes.empty() && ByteView(bytes).le16(510) == 0xAA55) return bytes;
    return metadata().read(blocks(is_exfat() ? 12 : 6, 1).offset, kBootSize);
  }

  // Its first entry may be the rest of a set that began in the cluster before.
  bool may_hold_entries(ByteView cluster) const {
    const auto is_entry = [&](ByteView entry) {
      if (is_exfat())
        return (entry[0] & 0x7F) == 0x05 || (entry[0] & 0x7F) == 0x40 || (entry[0] & 0x7F) == 0x41;
      const bool long_name = entry[11] == 0x0F && entry[12] == 0 && entry.le16(26) == 0;
      const bool short_name =
          entry[11] < 0x40 && (entry[12] & 0xE7) == 0 && entry[13] < 200 &&
          std::ranges::all_of(entry.sub(1, 10), [](uint8_t letter) { return letter >= ' '; });
      return entry[0] != 0 && (long_name || short_name);
    };
    if (!cluster.has(0, 3 * kEntrySize) || !is_entry(cluster)) return false;
    return std::ranges::all_of(std::array{1, 2}, [&](size_t number) {
      const ByteView entry = cluster.sub(number * kEntrySize, kEntrySize);
      return entry.all_zero() || is_entry(entry);
    });
  }

  RangeSet find_folder_clusters(const RangeSet& free_space) const {
    const uint64_t size = layout_.first_cluster.length;
    const uint64_t step = std::max(size, uint64_t{1} << 20);
    const uint64_t length = range().end() - std::min(range().end(), layout_.first_cluster.offset);
    RangeSet found;
    run_ordered(context(), (length + step - 1) / step,
                [&](size_t task, unsigned /*worker*/) -> Commit {
                  std::vector<Range> clusters;
                  for (const Range free :
                       free_space.within({layout_.first_cluster.offset + task * step, step})) {
                    const Bytes bytes = metadata().media().read_bytes(free.offset, free.length);
                    for (size_t place = 0; place < bytes.size(); place += size) {
                      if (may_hold_entries(ByteView(bytes).from(place)))
                        clusters.push_back({free.offset + place, size});
                    }
                  }
                  return [&found, clusters = std::move(clusters)] {
                    for (const Range cluster : clusters) found.add(cluster);
                  };
                });
    return found;
  }

  // exFAT frees clusters in a bitmap, and leaves the chain, or the flag for needing none, in place.
  std::optional<FileStream> deleted_exfat_stream(const Inode& file) const {
    constexpr uint8_t kStreamEntry = 0x40;  // Without the bit for being in use.
    constexpr uint8_t kNoFatChain = 2;
    const Bytes bytes = metadata().read(layout_.entry_offset(file.number) + kEntrySize, kEntrySize);
    const ByteView entry = bytes;
    if (entry.empty() || (entry[0] & 0x7F) != kStreamEntry) return std::nullopt;
    const uint64_t first = entry.le32(20);
    const uint64_t size = entry.le64(24);
    if (!layout_.is_cluster(first) || size > range().length) return std::nullopt;
    if ((entry[1] & kNoFatChain) == 0) return follow_chain(first, size);
    const uint64_t offset = layout_.cluster_offset(first);
    return FileStream{.size = size,
                      .extents = {{0, offset, std::min(size, range().end() - offset)}}};
  }

  // A later file may have relinked some clusters, so only a chain of the right length is a record.
  std::optional<FileStream> follow_chain(uint64_t cluster, uint64_t size) const {
    constexpr uint32_t kEndOfChain = 0xFFFFFFFF;
    const uint64_t cluster_size = layout_.first_cluster.length;
    FileStream stream{.size = size};
    RangeSet visited;
    uint64_t done = 0;
    for (; done < size && layout_.is_cluster(cluster) && !visited.overlaps({cluster, 1});
         done += cluster_size) {
      context().check_cancelled();
      visited.add({cluster, 1});
      append_extent(stream.extents,
                    {done, layout_.cluster_offset(cluster), std::min(cluster_size, size - done)});
      const Bytes link = metadata().read(layout_.table.offset + cluster * 4, 4);
      cluster = link.empty() ? 0 : ByteView(link).le32(0);
    }
    stream.extents_recorded = done >= size && cluster == kEndOfChain;
    if (!stream.extents_recorded && done <= cluster_size) return std::nullopt;
    return stream;
  }

  const FatLayout layout_;
};

}  // namespace

std::unique_ptr<FileSystem> make_fat_file_system(std::unique_ptr<const Metadata> metadata,
                                                 const Context& context) {
  return std::make_unique<FatFileSystem>(std::move(metadata), context);
}

}  // namespace sqlcarve
