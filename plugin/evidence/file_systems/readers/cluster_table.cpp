#include "plugin/evidence/file_systems/readers/cluster_table.h"

namespace sqlcarve {

ClusterTable::ClusterTable(const Source& image, Geometry geometry, ByteView boot,
                           const Context& context)
    : StoredMetadata(image, std::move(geometry), context), layout_(boot, geometry_) {
  constexpr uint64_t kLargestCluster = 32 << 20;
  const uint64_t end = geometry_.blocks(0, geometry_.blocks_in_image).end();
  if (!is_power_of_two_within(layout_.first_cluster.length, 512, kLargestCluster) ||
      layout_.table.length == 0 || layout_.first_cluster.offset >= end) {
    throw Error("its boot sector gives impossible sizes");
  }
  geometry_.root_inode = kRootInode;
  geometry_.inodes = {kRootInode, layout_.inode_at(end) - kRootInode};
}

uint32_t ClusterTable::link_of(uint64_t cluster) const {
  constexpr uint32_t kBitsOfFat32 = 0x0FFFFFFF;
  const Bytes bytes =
      read_all(layout_.table.offset + cluster * link_bits_ / 8, link_bits_ == 32 ? 4 : 2);
  const ByteView link = bytes;
  if (link_bits_ == 12) return link.le16(0) >> (cluster % 2 * 4) & 0xFFF;
  if (link_bits_ == 16) return link.le16(0);
  return geometry_.kind == FileSystemKind::kFat ? link.le32(0) & kBitsOfFat32 : link.le32(0);
}

bool ClusterTable::is_in_use(uint64_t offset) const {
  if (offset < layout_.first_cluster.offset) return true;
  const uint64_t cluster = FatLayout::kFirstCluster +
                           (offset - layout_.first_cluster.offset) / layout_.first_cluster.length;
  return layout_.is_cluster(cluster) && is_cluster_in_use(cluster);
}

Allocation ClusterTable::allocation() const {
  Allocation allocation;
  allocation.used.add({geometry_.offset, layout_.first_cluster.offset - geometry_.offset});
  for (uint64_t cluster = FatLayout::kFirstCluster;
       layout_.is_cluster(cluster) && layout_.cluster_offset(cluster) < media().size(); ++cluster) {
    try {
      if (is_cluster_in_use(cluster))
        allocation.used.add({layout_.cluster_offset(cluster), layout_.first_cluster.length});
    } catch (const Error&) {
      allocation.complete = false;
    }
  }
  return allocation;
}

std::unique_ptr<Inode> ClusterTable::read_inode(uint64_t inode) const {
  if (inode != kRootInode) return read_entry(inode);
  auto root = std::make_unique<File>(*this);
  root->number = inode;
  root->type = EntryType::kFolder;
  return root;
}

void ClusterTable::add_cluster(std::vector<BlockRun>& runs, uint64_t cluster) const {
  append_run(runs, {runs.empty() ? 0 : runs.back().place_in_file + runs.back().count,
                    (layout_.cluster_offset(cluster) - geometry_.offset) / geometry_.block_size,
                    layout_.first_cluster.length / geometry_.block_size});
}

std::vector<BlockRun> ClusterTable::chain(uint64_t cluster, uint64_t size) const {
  std::vector<BlockRun> runs;
  RangeSet visited;
  for (uint64_t done = 0;
       done < size && layout_.is_cluster(cluster) && !visited.overlaps({cluster, 1});
       done += layout_.first_cluster.length, cluster = link_of(cluster)) {
    visited.add({cluster, 1});
    add_cluster(runs, cluster);
  }
  return runs;
}

// Empty unless the first is free, and there are enough.
std::vector<BlockRun> ClusterTable::free_clusters_from(uint64_t cluster, uint64_t size) const {
  std::vector<BlockRun> runs;
  for (uint64_t done = 0; done < size; ++cluster) {
    if (!layout_.is_cluster(cluster)) return {};
    if (!is_cluster_in_use(cluster)) {
      add_cluster(runs, cluster);
      done += layout_.first_cluster.length;
    } else if (done == 0) {
      return {};
    }
  }
  return runs;
}

Attribute ClusterTable::content_of(const File& file) const {
  const uint64_t cluster_size = layout_.first_cluster.length;
  Attribute content{.size = std::min(file.size, kMaxFileSize)};
  if (content.size == 0) return content;
  if (!layout_.is_cluster(file.first_cluster)) throw Error("a file begins at no cluster");
  if (file.deleted) {
    content.runs = free_clusters_from(file.first_cluster, content.size);
    if (content.runs.empty()) add_cluster(content.runs, file.first_cluster);
  } else if (file.contiguous) {
    add_cluster(content.runs, file.first_cluster);
    content.runs.back().count *= (content.size + cluster_size - 1) / cluster_size;
  } else {
    content.runs = chain(file.first_cluster, content.size);
  }
  return content;
}

std::vector<Range> ClusterTable::folder_ranges(uint64_t folder) const {
  const uint64_t largest = std::min(kLargestFolder, media().size());
  std::vector<BlockRun> runs;
  if (folder == kRootInode) {
    if (root_cluster_ == 0)
      return {{layout_.entries_offset, layout_.first_cluster.offset - layout_.entries_offset}};
    runs = chain(root_cluster_, largest);
  } else {
    const std::unique_ptr<File> file = read_entry(folder);
    if (!file) throw Error("a folder has no entry");
    // FAT gives a folder no size, and deleting erases its chain.
    if (geometry_.kind == FileSystemKind::kFat)
      file->size = file->deleted ? layout_.first_cluster.length : largest;
    if (file->size > largest) throw Error("a folder is too large");
    runs = file->deleted ? free_clusters_from(file->first_cluster, file->size)
                         : content_of(*file).runs;
  }
  std::vector<Range> ranges;
  ranges.reserve(runs.size());
  for (const BlockRun& run : runs) ranges.push_back(geometry_.blocks(run.first, run.count));
  return ranges;
}

}  // namespace sqlcarve
