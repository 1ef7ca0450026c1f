#pragma once

#include <memory>
#include <string>
#include <vector>

#include "plugin/evidence/file_systems/metadata/metadata.h"
#include "plugin/model/search_space.h"

namespace sqlcarve {

// The content of a file, or of one of its named streams. Offsets are the image's.
struct FileStream {
  std::string name;  // Empty for the file's main content.
  uint64_t size = 0;
  std::vector<Extent> extents;
  bool extents_recorded = true;
  bool encrypted = false;
  bool is_resident_or_compressed = false;
  std::shared_ptr<const Source> content;  // As in ListedFile.
  std::vector<Range> slack;               // Allocated to the stream, but no part of it.
};

// An entry that a folder once had, of a file that has since been deleted.
struct FormerEntry {
  uint64_t inode = 0;
  std::string name;
};

// What a file system says of its files. Subclasses read for themselves what libtsk misses, gets
// wrong or is slow at. One thread at a time.
class FileSystem {
 public:
  FileSystem(std::unique_ptr<const Metadata> metadata, const Context& context)
      : metadata_(std::move(metadata)), context_(context) {}
  virtual ~FileSystem() = default;

  const Metadata& metadata() const { return *metadata_; }
  const Geometry& geometry() const { return metadata_->geometry(); }
  const Context& context() const { return context_; }
  const std::string& name() const { return geometry().name; }
  bool is(FileSystemKind kind) const { return geometry().kind == kind; }
  // As the file system claims it, which may be beyond the end of the image.
  Range range() const { return blocks(0, geometry().block_count); }

  // The place and size of the first unit of allocation.
  virtual Range first_cluster() const { return blocks(0, 1); }
  virtual Allocation allocation() const { return metadata_->allocation(); }

  // The inodes among which deleted files with no name may be found. Where looking means reading
  // free space, `free_space` is the part of it to read.
  virtual std::vector<Range> orphan_inodes(const RangeSet& free_space) const;
  // Those that the metadata's listing of the folder may lack. A file's latest name comes first.
  virtual std::vector<FormerEntry> former_entries(uint64_t /*folder*/) const { return {}; }

  // Whether a block of the folder is zeros. The listing then lacks files, and gives no error.
  virtual bool has_zeroed_block(const Inode& /*folder*/) const { return false; }

  virtual FileListing listing(const Inode& file) const;
  // Throws Error if the file's metadata cannot be read.
  virtual std::vector<FileStream> streams(const Inode& file) const;

 protected:
  Range blocks(uint64_t first, uint64_t count) const { return geometry().blocks(first, count); }

  // Adds a bitmap's set bits, lowest bit first, as the `count` blocks from `first_block`.
  void add_bitmap(RangeSet& used, ByteView bitmap, uint64_t first_block, uint64_t count) const;

  // Makes a stream of the allocated `runs`. What lies past `initialized` reads as zeros, and so do
  // the holes between runs unless `holes_lost`.
  FileStream stream_of_runs(std::span<const Extent> runs, uint64_t size, uint64_t initialized,
                            bool holes_lost) const;

  // Where the image holds the bytes of an attribute that is stored within the metadata.
  virtual std::vector<Extent> resident_extents(const Inode& /*file*/,
                                               const Attribute& /*attribute*/) const {
    return {};
  }

 private:
  FileStream stream_of_attribute(const Inode& file, const Attribute& attribute) const;

  std::unique_ptr<const Metadata> metadata_;
  Context context_;
};

// Throws Error for one that makes no sense.
std::unique_ptr<FileSystem> make_file_system(std::unique_ptr<const Metadata> metadata,
                                             const Context& context);

std::unique_ptr<FileSystem> make_ext_file_system(std::unique_ptr<const Metadata> metadata,
                                                 const Context& context);
std::unique_ptr<FileSystem> make_fat_file_system(std::unique_ptr<const Metadata> metadata,
                                                 const Context& context);
std::unique_ptr<FileSystem> make_ntfs_file_system(std::unique_ptr<const Metadata> metadata,
                                                  const Context& context);

}  // namespace sqlcarve
