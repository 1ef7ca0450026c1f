#pragma once

#include "plugin/evidence/file_systems/metadata/metadata.h"

namespace sqlcarve {

// Where a boot sector of FAT or exFAT puts the table and the clusters, in the image.
struct FatLayout {
  // Every 32 bytes after the tables count as an inode, beginning with this one.
  static constexpr uint64_t kFirstEntryInode = 3;
  static constexpr uint64_t kEntrySize = 32;
  static constexpr uint64_t kFirstCluster = 2;

  // Throws Error.
  FatLayout(ByteView boot, const Geometry& geometry)
      : end(geometry.blocks(0, geometry.block_count).end()) {
    if (geometry.kind == FileSystemKind::kExfat) {
      table = geometry.blocks(boot.le32(80), boot.le32(84));
      first_cluster = geometry.blocks(boot.le32(88), uint64_t{1} << (boot[109] & 31));
      entries_offset = first_cluster.offset;
    } else {
      const uint64_t table_sectors = boot.le16(22) != 0 ? boot.le16(22) : boot.le32(36);
      const uint64_t root = boot.le16(14) + boot[16] * table_sectors;
      const uint64_t root_sectors =
          (boot.le16(17) * kEntrySize + geometry.block_size - 1) / geometry.block_size;
      table = geometry.blocks(boot.le16(14), table_sectors);
      first_cluster = geometry.blocks(root + root_sectors, boot[13]);
      entries_offset = geometry.blocks(root, 0).offset;
    }
    if (first_cluster.length == 0) throw Error("its boot sector gives no cluster size");
  }

  uint64_t cluster_offset(uint64_t cluster) const {
    return first_cluster.offset + (cluster - kFirstCluster) * first_cluster.length;
  }
  uint64_t cluster_count() const {
    return (end - std::min(end, first_cluster.offset)) / first_cluster.length;
  }
  bool is_cluster(uint64_t cluster) const {
    return cluster >= kFirstCluster && cluster - kFirstCluster < cluster_count();
  }
  uint64_t entry_offset(uint64_t inode) const {
    return entries_offset + (inode - kFirstEntryInode) * kEntrySize;
  }
  uint64_t inode_at(uint64_t offset) const {
    return kFirstEntryInode + (offset - entries_offset) / kEntrySize;
  }

  Range table;
  Range first_cluster;
  uint64_t entries_offset = 0;
  uint64_t end = 0;
};

}  // namespace sqlcarve
