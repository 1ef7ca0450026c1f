#include "plugin/evidence/file_systems/metadata/ext_volume.h"

namespace sqlcarve {
namespace {

constexpr uint32_t kExtMetaGroups = 0x10;  // Incompatible features.
constexpr uint32_t kExt64Bit = 0x80;
constexpr uint32_t kExtSparseSuper = 0x1;  // Read-only compatible features.
constexpr uint32_t kExtGroupChecksums = 0x10 | 0x400;

constexpr uint16_t kInodeUninit = 1;  // Flags of a group.
constexpr uint16_t kBlockUninit = 2;
constexpr uint16_t kInodeTableZeroed = 4;

constexpr size_t kExtentEntrySize = 12;  // The header of a node is as large.

bool is_power_of(uint64_t number, uint64_t base) {
  while (number > 1 && number % base == 0) number /= base;
  return number == 1;
}

}  // namespace

ExtVolume::ExtVolume(const Metadata& image)
    : image_(image),
      offset_(image.geometry().offset),
      block_count_(image.geometry().blocks_in_image),
      block_size_(image.geometry().block_size) {
  const Bytes bytes = image.read(offset_ + 1024, 1024);
  const ByteView super = bytes;
  first_data_block_ = super.le32(20);
  blocks_per_group_ = super.le32(32);
  inodes_per_group_ = super.le32(40);
  if (super.le32(76) > 0) inode_size_ = super.le16(88);
  if ((super.le32(96) & kExt64Bit) != 0) descriptor_size_ = super.le16(254);
  if ((super.le32(96) & kExtMetaGroups) != 0) first_meta_group_ = super.le32(260);
  sparse_superblocks_ = (super.le32(100) & kExtSparseSuper) != 0;
  has_group_flags_ = (super.le32(100) & kExtGroupChecksums) != 0;
  journal_inode_ = super.le32(224);
  constexpr uint32_t kFewestBlocksPerGroup = 256;
  if (blocks_per_group_ < kFewestBlocksPerGroup || blocks_per_group_ > block_size_ * 8 ||
      inodes_per_group_ == 0 || inodes_per_group_ > block_size_ * 8 || inode_size_ < 128 ||
      inode_size_ > block_size_ || descriptor_size_ < 32 || descriptor_size_ > block_size_ ||
      first_data_block_ >= block_count_) {
    throw Error("its superblock gives impossible sizes");
  }
}

uint64_t ExtVolume::group_count() const {
  return (block_count_ - first_data_block_ + blocks_per_group_ - 1) / blocks_per_group_;
}

Range ExtVolume::group_blocks(uint64_t group) const {
  const uint64_t first = first_data_block_ + group * blocks_per_group_;
  return {first, std::min<uint64_t>(blocks_per_group_, block_count_ - first)};
}

// Descriptors follow the superblock. With meta_bg, each later block of them lies at the start of
// the first group that it describes, after that group's copy of the superblock if it has one.
uint64_t ExtVolume::descriptor_block(uint64_t index) const {
  if (!first_meta_group_ || index < *first_meta_group_ || index == 0) {
    return 1024 / block_size_ + 1 + index;
  }
  const uint64_t group = index * (block_size_ / descriptor_size_);
  const bool has_superblock = !sparse_superblocks_ || is_power_of(group, 3) ||
                              is_power_of(group, 5) || is_power_of(group, 7);
  return group_blocks(group).offset + (has_superblock ? 1 : 0);
}

std::optional<ExtGroup> ExtVolume::group(uint64_t number) const {
  if (number >= group_count()) return std::nullopt;
  const uint64_t per_block = block_size_ / descriptor_size_;
  const Bytes bytes = image_.read(
      block_offset(descriptor_block(number / per_block)) + number % per_block * descriptor_size_,
      descriptor_size_);
  const ByteView descriptor = bytes;
  if (descriptor.empty()) return std::nullopt;
  const bool wide = descriptor.size() >= 64;
  const auto block_at = [&](size_t low) {
    return descriptor.le32(low) | (wide ? uint64_t{descriptor.le32(low + 32)} << 32 : 0);
  };
  ExtGroup group{block_at(0), block_at(4), block_at(8), inodes_per_group_};
  if (group.block_bitmap == 0 || group.inode_table == 0 || group.inode_table >> 48 != 0) {
    return std::nullopt;
  }
  if (has_group_flags_) {
    const uint16_t flags = descriptor.le16(18);
    const uint32_t unused = descriptor.le16(28) | (wide ? uint32_t{descriptor.le16(50)} << 16 : 0);
    group.inodes_ever_used -=
        (flags & kInodeUninit) != 0 ? inodes_per_group_ : std::min(unused, inodes_per_group_);
    group.bitmap_initialized = (flags & kBlockUninit) == 0;
    group.table_zeroed = (flags & kInodeTableZeroed) != 0;
  }
  return group;
}

Bytes ExtVolume::read_block(uint64_t block) const {
  return block < block_count_ ? image_.read(block_offset(block), block_size_) : Bytes();
}

std::optional<uint64_t> ExtVolume::inode_place(uint64_t number) const {
  const std::optional<ExtGroup> home = group((number - 1) / inodes_per_group_);
  if (!home) return std::nullopt;
  return home->inode_table * block_size_ + (number - 1) % inodes_per_group_ * inode_size_;
}

std::optional<ExtInode> ExtVolume::read_inode(uint64_t number) const {
  const std::optional<uint64_t> place = inode_place(number);
  ExtInode inode{place ? image_.read(offset_ + *place, inode_size_) : Bytes()};
  if (inode.bytes.empty()) return std::nullopt;
  return inode;
}

ExtRuns ExtVolume::runs(const ExtInode& inode, const BlockReader& read_node) const {
  constexpr unsigned kMaxDepth = 5;
  const ByteView root = inode.view().sub(40, 60);
  ExtRuns runs;
  uint64_t next_block = 0;
  add_node(runs, root, std::min<unsigned>(root.le16(6), kMaxDepth), read_node, next_block);
  return runs;
}

// Each step goes one level down and the file's blocks must ascend, so a crafted tree soon ends.
void ExtVolume::add_node(ExtRuns& runs, ByteView node, unsigned depth, const BlockReader& read_node,
                         uint64_t& next_block) const {
  constexpr uint16_t kNodeMagic = 0xF30A;
  constexpr uint32_t kUnwrittenBias = 32768;
  if (node.empty() || node.le16(0) != kNodeMagic || node.le16(6) != depth ||
      !node.has(kExtentEntrySize, node.le16(2) * kExtentEntrySize)) {
    runs.complete = false;
    return;
  }
  for (size_t index = 1; index <= node.le16(2); ++index) {
    const ByteView entry = node.sub(index * kExtentEntrySize, kExtentEntrySize);
    const uint64_t before = next_block;
    if (depth > 0) {
      const Bytes child = read_node(uint64_t{entry.le16(8)} << 32 | entry.le32(4));
      add_node(runs, child, depth - 1, read_node, next_block);
    } else if (entry.le32(0) >= next_block) {
      const bool unwritten = entry.le16(4) > kUnwrittenBias;
      const uint64_t length = entry.le16(4) - (unwritten ? kUnwrittenBias : 0);
      const uint64_t block = uint64_t{entry.le16(6)} << 32 | entry.le32(8);
      append_extent(
          unwritten ? runs.unwritten : runs.written,
          {uint64_t{entry.le32(0)} * block_size_, block_offset(block), length * block_size_});
      next_block = entry.le32(0) + length;
    }
    if (next_block <= before) {
      runs.complete = false;
      return;
    }
  }
}

}  // namespace sqlcarve
