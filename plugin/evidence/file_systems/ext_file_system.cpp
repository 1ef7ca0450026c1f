#include "plugin/evidence/file_systems/ext_journal.h"
#include "plugin/evidence/file_systems/file_system.h"

namespace sqlcarve {
namespace {

class ExtFileSystem final : public FileSystem {
 public:
  ExtFileSystem(std::unique_ptr<const Metadata> stored, const Context& context)
      : FileSystem(std::move(stored), context), volume_(metadata()) {}

  // Formatting writes neither the bitmap of an empty group nor the unused part of an inode table.
  // libtsk reads whatever was there before as the bitmap, and takes the tables for used.
  Allocation allocation() const override {
    Allocation allocation;
    RangeSet never_written;
    for (uint64_t number = 0; number < volume_.group_count(); ++number) {
      context().check_cancelled();
      const std::optional<ExtGroup> group = volume_.group(number);
      allocation.complete &= group.has_value();
      if (!group) continue;
      if (!group->table_zeroed) never_written.add(unused_inode_blocks(*group));
      if (!group->bitmap_initialized) continue;
      const Bytes bitmap = volume_.read_block(group->block_bitmap);
      allocation.complete &= !bitmap.empty();
      const Range span = volume_.group_blocks(number);
      add_bitmap(allocation.used, bitmap, span.offset, span.length);
    }
    allocation.used = allocation.used.minus(never_written);
    return allocation;
  }

  std::vector<Range> orphan_inodes(const RangeSet& /*free_space*/) const override {
    RangeSet inodes;
    for (uint64_t number = 0; number < volume_.group_count(); ++number) {
      if (const std::optional<ExtGroup> group = volume_.group(number)) {
        inodes.add({1 + number * volume_.inodes_per_group(), group->inodes_ever_used});
      }
    }
    return inodes.ranges();
  }

  // Even an empty block has an entry, whose length is never 0.
  bool has_zeroed_block(const Inode& folder) const override {
    constexpr size_t kEntryHeaderSize = 8;
    const uint64_t block_size = geometry().block_size;
    for (const FileStream& stream : streams(folder)) {
      for (const Extent& extent : stream.extents) {
        for (uint64_t at = 0; at + block_size <= extent.length; at += block_size) {
          context().check_cancelled();
          if (ByteView(metadata().read(extent.image_offset + at, kEntryHeaderSize)).all_zero())
            return true;
        }
      }
    }
    return false;
  }

  std::vector<FormerEntry> former_entries(uint64_t folder) const override {
    return journal().former_entries(folder);
  }

  // libtsk misplaces extents beyond 16 TiB, and shows a sparse file's holes as lost runs.
  std::vector<FileStream> streams(const Inode& file) const override {
    const std::optional<ExtInode> inode = volume_.read_inode(file.number);
    if (!inode || !inode->has_extents()) return FileSystem::streams(file);
    if (inode->is_encrypted()) return {{.size = inode->size(), .encrypted = true}};
    if (file.deleted && inode->size() == 0) {
      const auto former = journal().former_content(file.number);
      if (!former) return {};
      return {stream_of_runs(former->runs, former->size, former->size, true)};
    }
    const ExtRuns runs = volume_.runs(*inode);
    FileStream stream = stream_of_runs(runs.written, inode->size(), inode->size(), !runs.complete);
    for (const Extent& run : runs.unwritten) stream.slack.push_back({run.image_offset, run.length});
    return {std::move(stream)};
  }

 private:
  Range unused_inode_blocks(const ExtGroup& group) const {
    const uint64_t per_block = volume_.block_size() / volume_.inode_size();
    const uint64_t used = (group.inodes_ever_used + per_block - 1) / per_block;
    const uint64_t all = volume_.inodes_per_group() / per_block;
    return blocks(group.inode_table + used, all - std::min(used, all));
  }

  const ExtJournal& journal() const {
    if (!journal_) journal_.emplace(volume_, metadata().media(), context());
    return *journal_;
  }

  ExtVolume volume_;
  mutable std::optional<ExtJournal> journal_;  // Read only where deleted files are wanted.
};

}  // namespace

std::unique_ptr<FileSystem> make_ext_file_system(std::unique_ptr<const Metadata> metadata,
                                                 const Context& context) {
  return std::make_unique<ExtFileSystem>(std::move(metadata), context);
}

}  // namespace sqlcarve
