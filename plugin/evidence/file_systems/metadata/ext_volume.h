// The structures of ext2, ext3 and ext4 that libtsk does not show, or reads wrongly.
#pragma once

#include <functional>
#include <optional>
#include <vector>

#include "plugin/evidence/file_systems/metadata/metadata.h"

namespace sqlcarve {

struct ExtGroup {
  uint64_t block_bitmap = 0;
  uint64_t inode_bitmap = 0;
  uint64_t inode_table = 0;
  uint32_t inodes_ever_used = 0;  // The rest of the table has never been written.
  bool bitmap_initialized = true;
  bool table_zeroed = true;
};

// What an inode says of its file's content.
struct ExtInode {
  Bytes bytes;

  ByteView view() const { return bytes; }
  uint64_t size() const { return uint64_t{view().le32(108)} << 32 | view().le32(4); }
  bool is_linked() const { return view().le16(26) > 0 && view().le32(20) == 0; }
  bool has_extents() const { return (view().le32(32) & 0x80000) != 0; }
  bool is_encrypted() const { return (view().le32(32) & 0x800) != 0; }
  uint32_t deletion_time() const { return view().le32(20); }
  uint32_t generation() const { return view().le32(100); }
};

struct ExtRuns {
  std::vector<Extent> written;
  std::vector<Extent> unwritten;  // Reserved for the file, which reads zeros there.
  bool complete = true;
};

class ExtVolume {
 public:
  using BlockReader = std::function<Bytes(uint64_t block)>;

  // Throws Error if the superblock cannot be read.
  explicit ExtVolume(const Metadata& image);

  uint64_t group_count() const;
  // In blocks.
  Range group_blocks(uint64_t group) const;
  std::optional<ExtGroup> group(uint64_t number) const;

  uint32_t block_size() const { return block_size_; }
  uint32_t inodes_per_group() const { return inodes_per_group_; }
  uint32_t inode_size() const { return inode_size_; }
  uint32_t journal_inode() const { return journal_inode_; }
  uint64_t block_offset(uint64_t block) const { return offset_ + block * block_size_; }

  // Empty if it cannot be read.
  Bytes read_block(uint64_t block) const;
  // In bytes from the start of the volume.
  std::optional<uint64_t> inode_place(uint64_t number) const;
  std::optional<ExtInode> read_inode(uint64_t number) const;

  // Walks an inode's extent tree, whose lower nodes come from `read_node`.
  ExtRuns runs(const ExtInode& inode, const BlockReader& read_node) const;
  ExtRuns runs(const ExtInode& inode) const {
    return runs(inode, [this](uint64_t block) { return read_block(block); });
  }

 private:
  uint64_t descriptor_block(uint64_t index) const;
  void add_node(ExtRuns& runs, ByteView node, unsigned depth, const BlockReader& read_node,
                uint64_t& next_block) const;

  const Metadata& image_;
  uint64_t offset_;
  uint64_t block_count_;
  uint32_t block_size_;
  uint32_t first_data_block_ = 0;
  uint32_t blocks_per_group_ = 0;
  uint32_t inodes_per_group_ = 0;
  uint32_t inode_size_ = 128;
  uint32_t descriptor_size_ = 32;
  uint32_t journal_inode_ = 0;
  bool has_group_flags_ = false;
  bool sparse_superblocks_ = false;
  std::optional<uint32_t> first_meta_group_;
};

}  // namespace sqlcarve
