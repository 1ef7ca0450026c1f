#include "plugin/carve/page_index/volume_geometry.h"

#include <algorithm>

#include "plugin/base/sorted.h"

namespace sqlcarve::carving {
namespace {

// More allocated runs than this between two pages say nothing about their order.
constexpr size_t kMostSkippedRuns = 16;

uint64_t first_listed_byte(const ListedFile* file) { return file->extents.front().image_offset; }

}  // namespace

VolumeGeometry::VolumeGeometry(const Volume& volume, std::pmr::memory_resource* memory)
    : volume_(volume), searched_bytes_(volume.scan.total()), listed_(memory) {
  for (const ListedFile& file : volume.files) {
    if (file.deleted && !file.extents.empty() && file.extents.front().file_offset == 0) {
      listed_.push_back(&file);
    }
  }
  std::ranges::stable_sort(listed_, {}, first_listed_byte);
}

uint64_t VolumeGeometry::skip_forward(uint64_t offset, uint64_t distance) const {
  auto run = std::ranges::upper_bound(volume_.scan, offset, {}, &Range::end);
  for (size_t skipped = 0; run != volume_.scan.end() && skipped < kMostSkippedRuns;
       ++run, ++skipped) {
    // File slack begins within a cluster, and is not free space.
    const uint32_t cluster = std::max(volume_.cluster_size, 1U);
    const uint64_t slack = (cluster - (run->offset - volume_.cluster_origin) % cluster) % cluster;
    if (offset < run->offset) offset = std::min(run->offset + slack, run->end());
    if (distance < run->end() - offset) return offset + distance;
    distance -= run->end() - offset;
    offset = run->end();
  }
  return kNowhere;
}

uint64_t VolumeGeometry::skip_back(uint64_t offset, uint64_t distance) const {
  auto run = std::ranges::lower_bound(volume_.scan, offset, {}, &Range::offset);
  for (size_t skipped = 0; run != volume_.scan.begin() && skipped < kMostSkippedRuns; ++skipped) {
    offset = std::min(offset, (--run)->end());
    const uint64_t room = (offset - run->offset) / kSector * kSector;
    if (distance <= room) return offset - distance;
    distance -= room;
  }
  return kNowhere;
}

std::span<const ListedFile* const> VolumeGeometry::listed_at(uint64_t offset) const {
  return items_with_key(listed_, offset, first_listed_byte);
}

}  // namespace sqlcarve::carving
