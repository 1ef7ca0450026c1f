#pragma once

#include "plugin/evidence/file_systems/metadata/fat_layout.h"
#include "plugin/evidence/file_systems/readers/stored_metadata.h"

namespace sqlcarve {

// What FAT and exFAT share: chains of clusters, and folders of 32-byte entries.
class ClusterTable : public StoredMetadata {
 public:
  ClusterTable(const Source& image, Geometry geometry, ByteView boot, const Context& context);

  Allocation allocation() const final;

 protected:
  static constexpr uint64_t kRootInode = 2;
  static constexpr uint64_t kEntrySize = FatLayout::kEntrySize;

  struct File final : Inode {
    explicit File(const ClusterTable& home) : owner(home) {}
    std::vector<Attribute> attributes() const override { return {owner.content_of(*this)}; }

    const ClusterTable& owner;
    uint64_t first_cluster = 0;
    uint64_t size = 0;
    bool contiguous = false;  // exFAT then keeps no chain.
  };

  // Null for an entry that is no file's or folder's.
  virtual std::unique_ptr<File> read_entry(uint64_t inode) const = 0;
  virtual bool is_cluster_in_use(uint64_t cluster) const = 0;

  // The table's entry for a cluster.
  uint32_t link_of(uint64_t cluster) const;
  bool is_in_use(uint64_t offset) const;
  // The places of a folder's entries in the image.
  std::vector<Range> folder_ranges(uint64_t folder) const;
  Attribute content_of(const File& file) const;

  const FatLayout layout_;
  unsigned link_bits_ = 32;
  uint64_t root_cluster_ = 0;  // 0 where the root has a place of its own before the clusters.

 private:
  std::unique_ptr<Inode> read_inode(uint64_t inode) const final;
  void add_cluster(std::vector<BlockRun>& runs, uint64_t cluster) const;
  std::vector<BlockRun> chain(uint64_t cluster, uint64_t size) const;
  std::vector<BlockRun> free_clusters_from(uint64_t cluster, uint64_t size) const;
};

}  // namespace sqlcarve
