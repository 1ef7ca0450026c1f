#pragma once

#include <span>

#include "plugin/carve/scan/descriptors.h"
#include "plugin/model/search_space.h"

namespace sqlcarve::carving {

inline constexpr uint64_t kNowhere = UINT64_MAX;

// What the file system says of one volume: its clusters, the space searched, and the listed files.
class VolumeGeometry {
 public:
  VolumeGeometry(const Volume& volume, std::pmr::memory_resource* memory);

  uint64_t size() const { return volume_.range.length; }
  const RangeSet& searched() const { return volume_.scan; }
  uint64_t searched_bytes() const { return searched_bytes_; }
  // 0 where there is no file system.
  uint32_t cluster_size() const { return volume_.cluster_size; }
  uint64_t cluster_origin() const { return volume_.cluster_origin; }
  bool on_cluster_grid(uint64_t offset) const {
    return cluster_size() != 0 && (offset - cluster_origin()) % cluster_size() == 0;
  }
  // Where a file that filled the searched space in order would be, `distance` bytes from `offset`.
  uint64_t skip_forward(uint64_t offset, uint64_t distance) const;
  uint64_t skip_back(uint64_t offset, uint64_t distance) const;

  const std::vector<ListedFile>& files() const { return volume_.files; }
  // The deleted files whose first byte the file system puts at `offset`.
  std::span<const ListedFile* const> listed_at(uint64_t offset) const;

 private:
  const Volume& volume_;
  const uint64_t searched_bytes_;
  std::pmr::vector<const ListedFile*> listed_;
};

}  // namespace sqlcarve::carving
