#include "plugin/evidence/file_systems/metadata/ext_volume.h"
#include "plugin/evidence/file_systems/readers/stored_metadata.h"

namespace sqlcarve {
namespace {

constexpr uint32_t kExtHasJournal = 0x4;    // A compatible feature.
constexpr uint32_t kExtTypedEntries = 0x2;  // Incompatible ones.
constexpr uint32_t kExtHasExtents = 0x40;
constexpr uint32_t kExtWideBlocks = 0x80;
constexpr uint32_t kExtClusters = 0x200;  // A read-only compatible one: bigalloc.

constexpr uint32_t kExtInlineData = 0x10000000;  // A flag of an inode.
constexpr size_t kExtBlockMap = 40;
constexpr size_t kExtBlockMapSize = 60;
constexpr size_t kExtOldInodeSize = 128;
constexpr size_t kExtEntryHead = 8;

Geometry ext_geometry(uint64_t offset, ByteView super) {
  constexpr uint64_t kRootInode = 2;
  const uint32_t incompatible = super.le32(96);
  if (super.le32(24) > 6 || (super.le32(100) & kExtClusters) != 0) {
    throw Error("its blocks are of a size that is not read");
  }
  const uint64_t high = (incompatible & kExtWideBlocks) != 0 ? super.le32(336) : 0;
  return {.kind = FileSystemKind::kExt,
          .name = (incompatible & kExtHasExtents) != 0     ? "ext4"
                  : (super.le32(92) & kExtHasJournal) != 0 ? "ext3"
                                                           : "ext2",
          .offset = offset,
          .block_size = 1024U << super.le32(24),
          .block_count = high << 32 | super.le32(4),
          .root_inode = kRootInode,
          .inodes = {1, super.le32(0)}};
}

// What does not fit in the place of the block map is the extended attribute system.data.
Bytes inline_content(ByteView inode) {
  constexpr uint32_t kMagic = 0xEA020000;
  constexpr uint8_t kSystem = 7;
  constexpr size_t kHeadSize = 16;
  Bytes content(inode.begin() + kExtBlockMap, inode.begin() + kExtBlockMap + kExtBlockMapSize);
  if (!inode.has(kExtOldInodeSize, 2)) return content;
  const ByteView area = inode.clip(kExtOldInodeSize + inode.le16(kExtOldInodeSize), inode.size());
  if (!area.has(0, 4) || area.le32(0) != kMagic) return content;
  const ByteView entries = area.from(4);
  for (size_t at = 0; entries.has(at, kHeadSize) && entries.le32(at) != 0;
       at += (kHeadSize + entries[at] + 3) / 4 * 4) {
    if (entries[at + 1] != kSystem || entries.clip(at + kHeadSize, entries[at]).chars() != "data")
      continue;
    const ByteView rest = entries.clip(entries.le16(at + 2), entries.le32(at + 8));
    content.insert(content.end(), rest.begin(), rest.end());
  }
  return content;
}

class ExtMetadata final : public StoredMetadata {
 public:
  ExtMetadata(const Source& image, uint64_t offset, ByteView super, const Context& context)
      : StoredMetadata(image, ext_geometry(offset, super), context),
        volume_(*this),
        typed_entries_((super.le32(96) & kExtTypedEntries) != 0) {
    // Every inode has a place in the image, which bounds a walk over them.
    geometry_.inodes.length =
        std::min(geometry_.inodes.length, image.size() / volume_.inode_size());
  }

 private:
  struct File final : Inode {
    File(const ExtMetadata& home, ExtInode inode) : owner(home), stored(std::move(inode)) {}
    std::vector<Attribute> attributes() const override { return {owner.content_of(stored)}; }

    const ExtMetadata& owner;
    const ExtInode stored;
  };

  ExtInode stored_inode(uint64_t number) const {
    std::optional<ExtInode> inode = volume_.read_inode(number);
    if (!inode) throw Error("an inode cannot be read");
    return std::move(*inode);
  }

  bool is_in_use(uint64_t number) const {
    const std::optional<ExtGroup> group = volume_.group((number - 1) / volume_.inodes_per_group());
    const uint64_t bit = (number - 1) % volume_.inodes_per_group();
    return group && group->inodes_ever_used > 0 &&
           (read_all(volume_.block_offset(group->inode_bitmap) + bit / 8, 1)[0] >> bit % 8 & 1) !=
               0;
  }

  std::unique_ptr<Inode> read_inode(uint64_t number) const override {
    constexpr size_t kCreationTime = 144;
    auto file = std::make_unique<File>(*this, stored_inode(number));
    const ByteView bytes = file->stored.view();
    const unsigned format = bytes.le16(0) >> 12;
    file->number = number;
    file->type = format == 8   ? EntryType::kFile
                 : format == 4 ? EntryType::kFolder
                               : EntryType::kOther;
    file->deleted = !is_in_use(number);
    file->accessed = bytes.le32(8);
    file->changed = bytes.le32(12);
    file->modified = bytes.le32(16);
    if (geometry_.name == "ext4" && bytes.has(kCreationTime, 4))
      file->created = bytes.le32(kCreationTime);
    return file;
  }

  Attribute content_of(const ExtInode& inode) const {
    constexpr size_t kDirectBlocks = 12;
    const uint64_t block_size = geometry_.block_size;
    const ByteView bytes = inode.view();
    Attribute content{.size = std::min(inode.size(), kMaxFileSize)};
    if ((bytes.le32(32) & kExtInlineData) != 0) {
      content.resident = inline_content(bytes);
      content.resident->resize(std::min<uint64_t>(content.resident->size(), content.size));
    } else if (inode.has_extents()) {
      const ExtRuns runs = volume_.runs(inode);
      if (!runs.complete) throw Error("a tree of extents is damaged");
      for (const Extent& run : runs.written) {
        content.runs.push_back({run.file_offset / block_size,
                                (run.image_offset - geometry_.offset) / block_size,
                                run.length / block_size});
      }
    } else {
      BlockMapWalk walk{content.runs, (content.size + block_size - 1) / block_size,
                        geometry_.blocks_in_image};
      for (size_t slot = 0; slot < kExtBlockMapSize / 4; ++slot) {
        follow(walk, bytes.le32(kExtBlockMap + 4 * slot),
               slot < kDirectBlocks ? 0 : slot - kDirectBlocks + 1);
      }
    }
    return content;
  }

  struct BlockMapWalk {
    std::vector<BlockRun>& runs;
    uint64_t end;
    uint64_t blocks_left;  // No file has more than the volume, so a crafted map soon ends.
    uint64_t place = 0;
  };

  // A block of depth 0 holds content, and any other the numbers of those one level down.
  void follow(BlockMapWalk& walk, uint64_t block, size_t depth) const {
    const uint64_t per_block = geometry_.block_size / 4;
    if (walk.place >= walk.end) return;
    if (block == 0) {
      uint64_t hole = 1;
      for (; depth > 0; --depth) hole *= per_block;
      walk.place += hole;
    } else if (!geometry_.has_blocks(block, 1) || walk.blocks_left-- == 0) {
      throw Error("a map of blocks is damaged");
    } else if (depth == 0) {
      append_run(walk.runs, {walk.place++, block, 1});
    } else {
      const Bytes numbers = read_all(volume_.block_offset(block), geometry_.block_size);
      for (size_t slot = 0; slot < per_block; ++slot)
        follow(walk, ByteView(numbers).le32(4 * slot), depth - 1);
    }
  }

  std::vector<FolderEntry> read_folder(uint64_t folder) const override {
    const Attribute content = content_of(stored_inode(folder));
    std::vector<FolderEntry> entries;
    if (content.resident) {
      // It begins with the inode of its parent.
      add_entries(ByteView(*content.resident).clip(4, kExtBlockMapSize - 4), entries);
      add_entries(ByteView(*content.resident).clip(kExtBlockMapSize, content.size), entries);
    }
    if (content.size > std::min(kLargestFolder, media().size()))
      throw Error("a folder is too large");
    const uint64_t end = content.size / geometry_.block_size;
    for (const BlockRun& run : content.runs) {
      for (uint64_t step = 0; step < run.count && run.place_in_file + step < end; ++step) {
        add_entries(read_all(volume_.block_offset(run.first + step), geometry_.block_size),
                    entries);
      }
    }
    return entries;
  }

  // Deleting an entry lengthens the one before it, so those within another's length are deleted.
  void add_entries(ByteView block, std::vector<FolderEntry>& entries) const {
    size_t next_in_use = 0;
    for (size_t at = 0; block.has(at, kExtEntryHead);) {
      const size_t name_size = typed_entries_ ? block[at + 6] : block.le16(at + 6);
      const size_t needed = (kExtEntryHead + name_size + 3) / 4 * 4;
      // An entry that fills a block of 64 KiB says one less.
      const size_t length = block.le16(at + 4) == UINT16_MAX ? block.size() : block.le16(at + 4);
      const bool deleted = at < next_in_use;
      if (block.le32(at) >= geometry_.inodes.end() || name_size == 0 || name_size > UINT8_MAX ||
          length < needed || length % 4 != 0 || !block.has(at, length) ||
          (deleted && at + needed > next_in_use)) {
        at += 4;
        continue;
      }
      const std::string_view name = block.sub(at + kExtEntryHead, name_size).chars();
      const uint8_t type = typed_entries_ ? block[at + 7] : 0;
      if (block.le32(at) != 0) {
        entries.push_back({.name = std::string(name.substr(0, name.find('\0'))),
                           .inode = block.le32(at),
                           .type = type == 1   ? EntryType::kFile
                                   : type == 2 ? EntryType::kFolder
                                   : type == 0 ? EntryType::kUnknown
                                               : EntryType::kOther,
                           .deleted = deleted});
      }
      if (!deleted) next_in_use = at + length;
      at += needed;
    }
  }

  const ExtVolume volume_;
  const bool typed_entries_;
};

}  // namespace

std::unique_ptr<const Metadata> read_ext_metadata(const Source& media, uint64_t offset,
                                                  ByteView head, const Context& context) {
  const ByteView super = head.sub(1024, 1024);
  if (super.le16(56) != 0xEF53) return nullptr;
  return std::make_unique<ExtMetadata>(media, offset, super, context);
}

}  // namespace sqlcarve
