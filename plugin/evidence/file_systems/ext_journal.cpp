#include "plugin/evidence/file_systems/ext_journal.h"

#include <unordered_set>

#include "plugin/base/sorted.h"

namespace sqlcarve {
namespace {

constexpr uint32_t kJbdMagic = 0xC03B3998;
constexpr size_t kJbdHeaderSize = 12;
constexpr uint32_t kJbdDescriptor = 1;

constexpr uint32_t kJbd64Bit = 0x2;  // Incompatible features.
constexpr uint32_t kJbdChecksumV2 = 0x8;
constexpr uint32_t kJbdChecksumV3 = 0x10;

constexpr uint16_t kTagSameUuid = 2;
constexpr uint16_t kTagLast = 8;

size_t jbd_tag_size(uint32_t features) {
  if ((features & kJbdChecksumV3) != 0) return 16;
  return 8 + ((features & kJbd64Bit) != 0 ? 4 : 0) + ((features & kJbdChecksumV2) != 0 ? 2 : 0);
}

// Each entry is an inode, its own length, the name's length, a type and the name.
std::vector<FormerEntry> parse_ext_folder_block(ByteView block) {
  constexpr size_t kHeadSize = 8;
  std::vector<FormerEntry> entries;
  for (size_t at = 0; block.has(at, kHeadSize) && block.le16(at + 4) >= kHeadSize + block[at + 6];
       at += block.le16(at + 4)) {
    const std::string_view name = block.clip(at + kHeadSize, block[at + 6]).chars();
    if (block.le32(at) != 0 && !name.empty() && name != "." && name != "..") {
      entries.push_back({block.le32(at), std::string(name)});
    }
  }
  return entries;
}

}  // namespace

ExtJournal::ExtJournal(const ExtVolume& volume, const Source& image, const Context& context)
    : volume_(volume),
      context_(context),
      block_size_(volume.block_size()),
      copies_(context.memory) {
  if (volume.journal_inode() == 0) return;
  const std::optional<ExtInode> inode = volume.read_inode(volume.journal_inode());
  if (!inode || !inode->has_extents()) return;
  ExtRuns runs = volume.runs(*inode);
  file_.emplace(image, std::move(runs.written), std::min(inode->size(), image.size()));
  index_blocks();
  std::ranges::sort(copies_, {},
                    [](Copy copy) { return std::tuple(copy.block, copy.sequence, copy.place); });
}

// Every descriptor counts, however old: the superblock leads only to those not yet replayed.
void ExtJournal::index_blocks() {
  const Bytes superblock = file_->read_bytes(0, block_size_);
  if (superblock.size() < block_size_ || ByteView(superblock).be32(0) != kJbdMagic) return;
  const uint64_t count = std::min<uint64_t>(file_->size() / block_size_, UINT32_MAX / 2);
  // More blocks with no header than a descriptor can name: the log has never come this far.
  const uint64_t longest_run = block_size_ / 4;
  for (uint32_t place = 1, run = 0; place < count && run < longest_run; ++place, ++run) {
    context_.check_cancelled();
    const Bytes header = file_->read_bytes(place * block_size_, kJbdHeaderSize);
    if (ByteView(header).be32(0) != kJbdMagic) continue;
    run = 0;
    if (ByteView(header).be32(4) == kJbdDescriptor) {
      index_descriptor(read({.place = place}), place, superblock);
    }
  }
}

// A descriptor's tags name the blocks whose copies follow it.
void ExtJournal::index_descriptor(ByteView descriptor, uint32_t place, ByteView superblock) {
  constexpr size_t kUuidSize = 16;
  const uint32_t features = superblock.be32(40);
  const size_t tag_size = jbd_tag_size(features);
  for (size_t at = kJbdHeaderSize; descriptor.has(at, tag_size);) {
    const uint64_t high = (features & kJbd64Bit) != 0 ? descriptor.be32(at + 8) : 0;
    const uint16_t flags = descriptor.be16(at + 6);
    if (++place >= superblock.be32(16)) place = superblock.be32(20);  // The log is a ring.
    copies_.push_back({high << 32 | descriptor.be32(at), descriptor.be32(8), place});
    if ((flags & kTagLast) != 0) break;
    at += tag_size + ((flags & kTagSameUuid) != 0 ? 0 : kUuidSize);
  }
}

std::span<const ExtJournal::Copy> ExtJournal::copies_of(uint64_t block) const {
  return items_with_key(copies_, block, &Copy::block);
}

Bytes ExtJournal::read(const Copy& copy) const {
  Bytes block(block_size_);
  file_->read(copy.place * block_size_, block);
  return block;
}

const ExtJournal::Copy* ExtJournal::copy_as_of(uint64_t block, uint32_t sequence) const {
  const std::span<const Copy> copies = copies_of(block);
  const auto after = std::ranges::upper_bound(copies, sequence, {}, &Copy::sequence);
  return after == copies.begin() ? nullptr : &*std::prev(after);
}

ExtInode ExtJournal::inode_in(const Copy& copy, uint64_t place) const {
  ExtInode inode{Bytes(volume_.inode_size())};
  file_->read(copy.place * block_size_ + place % block_size_, inode.bytes);
  return inode;
}

std::optional<ExtJournal::FormerContent> ExtJournal::former_content(uint64_t inode) const {
  const std::optional<uint64_t> place = volume_.inode_place(inode);
  const std::optional<ExtInode> now = volume_.read_inode(inode);
  if (!place || !now) return std::nullopt;
  const std::span<const Copy> copies = copies_of(*place / block_size_);
  for (auto newest = copies.rbegin(); newest != copies.rend(); ++newest) {
    const Copy& copy = *newest;
    const ExtInode then = inode_in(copy, *place);
    if (then.generation() != now->generation() || !then.is_linked() || then.size() == 0 ||
        !then.has_extents()) {
      continue;
    }
    // With no copy of a lower node that is old enough, the disk may still have it.
    const ExtRuns runs = volume_.runs(then, [&](uint64_t block) {
      const Copy* node = copy_as_of(block, copy.sequence);
      return node != nullptr ? read(*node) : volume_.read_block(block);
    });
    // An extent is marked as written only some time after its data is.
    FormerContent content{then.size()};
    std::ranges::merge(runs.written, runs.unwritten, std::back_inserter(content.runs), {},
                       &Extent::file_offset, &Extent::file_offset);
    return content;
  }
  return std::nullopt;
}

bool ExtJournal::was_same_file(uint64_t inode, uint32_t generation, uint32_t sequence) const {
  const std::optional<uint64_t> place = volume_.inode_place(inode);
  if (!place) return false;
  const std::span<const Copy> copies = copies_of(*place / block_size_);
  if (copies.empty()) return false;
  // Where the ring has overwritten the earlier copies, the next one shows the inode as it still
  // was: any change in between would have left a copy of its own.
  const Copy* copy = copy_as_of(*place / block_size_, sequence);
  if (copy == nullptr) copy = &copies.front();
  const ExtInode then = inode_in(*copy, *place);
  return then.is_linked() && then.generation() == generation;
}

// A block that is freed in the transaction that empties it is never written back, so the disk
// still has it as it was. An inode that was deleted with the folder is the one that it named.
void ExtJournal::add_entries_left_on_disk(uint64_t folder, const ExtInode& inode,
                                          std::span<const Extent> runs,
                                          std::unordered_set<uint64_t>& settled,
                                          std::vector<FormerEntry>& entries) const {
  constexpr uint64_t kMostBlocks = 4096;
  constexpr uint32_t kLongestRemoval = 60;  // Seconds.
  uint64_t blocks = 0;
  for (const Extent& run : runs) {
    const uint64_t first = (run.image_offset - volume_.block_offset(0)) / block_size_;
    for (uint64_t number = first; number < first + run.length / block_size_; ++number) {
      const Bytes block = volume_.read_block(number);
      // The first entry, ".", shows whether the blocks are still this folder's.
      if (block.empty() || (blocks == 0 && ByteView(block).le32(0) != folder) ||
          ++blocks > kMostBlocks)
        return;
      for (FormerEntry& entry : parse_ext_folder_block(block)) {
        const std::optional<ExtInode> file = volume_.read_inode(entry.inode);
        if (file && !file->is_linked() &&
            inode.deletion_time() - file->deletion_time() <= kLongestRemoval &&
            settled.insert(entry.inode).second) {
          entries.push_back(std::move(entry));
        }
      }
    }
  }
}

std::vector<FormerEntry> ExtJournal::former_entries(uint64_t folder) const {
  const std::optional<ExtInode> now = copies_.empty() ? std::nullopt : volume_.read_inode(folder);
  if (!now || !now->has_extents() || now->is_encrypted()) return {};
  const std::vector<Extent> runs = now->is_linked()
                                       ? volume_.runs(*now).written
                                       : former_content(folder).value_or(FormerContent{}).runs;
  std::vector<Copy> blocks;
  for (const Extent& run : runs) {
    const uint64_t first = (run.image_offset - volume_.block_offset(0)) / block_size_;
    std::copy(std::ranges::lower_bound(copies_, first, {}, &Copy::block),
              std::ranges::lower_bound(copies_, first + run.length / block_size_, {}, &Copy::block),
              std::back_inserter(blocks));
    if (blocks.size() > copies_.size()) break;  // Only crafted runs repeat their blocks.
  }
  std::ranges::stable_sort(blocks, std::greater(), &Copy::sequence);

  std::vector<FormerEntry> entries;
  std::unordered_set<uint64_t> settled;
  for (const Copy& block : blocks) {
    context_.check_cancelled();
    if (!was_same_file(folder, now->generation(), block.sequence)) continue;
    for (FormerEntry& entry : parse_ext_folder_block(read(block))) {
      if (settled.contains(entry.inode)) continue;
      const std::optional<ExtInode> file = volume_.read_inode(entry.inode);
      const bool is_gone = file && !file->is_linked();
      if (is_gone && !was_same_file(entry.inode, file->generation(), block.sequence)) continue;
      settled.insert(entry.inode);
      if (is_gone) entries.push_back(std::move(entry));
    }
  }
  if (!now->is_linked()) add_entries_left_on_disk(folder, *now, runs, settled, entries);
  return entries;
}

}  // namespace sqlcarve
