#pragma once

#include <memory_resource>
#include <unordered_set>
#include <vector>

#include "plugin/evidence/file_systems/file_system.h"
#include "plugin/evidence/file_systems/metadata/ext_volume.h"

namespace sqlcarve {

// The older copies of blocks that an ext4 journal still holds. Deleting a file erases the extents
// in its inode and its entry in its folder, but copies from before may have them.
class ExtJournal {
 public:
  // A journal that is absent or cannot be read holds no copies.
  ExtJournal(const ExtVolume& volume, const Source& image, const Context& context);

  // The size and runs of a deleted file, as they last were while it had a name.
  struct FormerContent {
    uint64_t size = 0;
    std::vector<Extent> runs;
  };
  std::optional<FormerContent> former_content(uint64_t inode) const;

  // The entries that a folder, itself deleted or not, had for files that are now deleted.
  std::vector<FormerEntry> former_entries(uint64_t folder) const;

 private:
  struct Copy {
    uint64_t block = 0;     // In the file system.
    uint32_t sequence = 0;  // Of its transaction.
    uint32_t place = 0;     // The block of the journal.
  };

  // Oldest first.
  std::span<const Copy> copies_of(uint64_t block) const;
  // The last one up to a transaction.
  const Copy* copy_as_of(uint64_t block, uint32_t sequence) const;
  Bytes read(const Copy& copy) const;
  ExtInode inode_in(const Copy& copy, uint64_t place) const;
  // Whether in that transaction the inode was the same file as it is now, and had a name.
  bool was_same_file(uint64_t inode, uint32_t generation, uint32_t sequence) const;

  void add_entries_left_on_disk(uint64_t folder, const ExtInode& inode,
                                std::span<const Extent> runs, std::unordered_set<uint64_t>& settled,
                                std::vector<FormerEntry>& entries) const;
  void index_blocks();
  void index_descriptor(ByteView descriptor, uint32_t place, ByteView superblock);

  const ExtVolume& volume_;
  Context context_;
  uint64_t block_size_;
  std::optional<ExtentSource> file_;
  std::pmr::vector<Copy> copies_;
};

}  // namespace sqlcarve
