// A file system's structures as they are stored, read by libtsk or by a reader of our own.
#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "plugin/base/context.h"
#include "plugin/base/source.h"

namespace sqlcarve {

// Far above any real file, and low enough that sums of offsets cannot overflow.
inline constexpr uint64_t kMaxFileSize = uint64_t{1} << 60;
// Likewise, for the blocks of a file system.
inline constexpr uint64_t kMaxBlocks = uint64_t{1} << 46;

enum class FileSystemKind : uint8_t { kExt, kNtfs, kFat, kExfat, kHfs, kApfs, kOther };

// Blocks and inodes are numbered as The Sleuth Kit does: on FAT a block is a sector.
struct Geometry {
  FileSystemKind kind = FileSystemKind::kOther;
  std::string name;
  uint64_t offset = 0;
  uint32_t block_size = 0;
  uint64_t block_count = 0;  // As the file system claims, which may be beyond the image.
  uint64_t blocks_in_image = 0;
  uint64_t root_inode = 0;
  Range inodes;

  Range blocks(uint64_t first, uint64_t count) const {
    return {offset + first * block_size, count * block_size};
  }
  bool has_blocks(uint64_t first, uint64_t count) const {
    return first < block_count && count <= block_count - first;
  }
};

enum class EntryType : uint8_t { kFile, kFolder, kOther, kUnknown };

struct FolderEntry {
  std::string name;
  uint64_t inode = 0;
  uint32_t sequence = 0;  // On NTFS, which use of the inode is meant.
  EntryType type = EntryType::kUnknown;
  bool deleted = false;
};

// Counted in blocks.
struct BlockRun {
  enum class Kind : uint8_t { kStored, kSparse, kLost };

  uint64_t place_in_file = 0;
  uint64_t first = 0;
  uint64_t count = 0;
  Kind kind = Kind::kStored;
};

// How the content of a file, or of one of its named streams, is stored.
struct Attribute {
  std::string name;
  uint16_t id = 0;
  uint64_t size = 0;
  uint64_t initialized = 0;  // On NTFS, what lies past it reads as zeros.
  bool encrypted = false;
  std::optional<Bytes> resident;
  std::vector<BlockRun> runs;
  std::shared_ptr<const Source> decompressed;  // Null unless it is compressed.
  uint64_t blocks_per_unit = 0;                // Of NTFS's compression.
};

struct Inode {
  virtual ~Inode() = default;
  // Throws Error if they cannot be read.
  virtual std::vector<Attribute> attributes() const = 0;

  uint64_t number = 0;
  EntryType type = EntryType::kOther;
  bool deleted = false;
  uint32_t sequence = 0;
  int64_t accessed = 0;
  int64_t modified = 0;
  int64_t changed = 0;
  int64_t created = 0;
  std::optional<std::string> name;  // Where the inode itself holds one.
};

// Blocks that the metadata knows to be in use. All the rest is searched, so that damage to an
// allocation map can only widen the search.
struct Allocation {
  RangeSet used;
  bool complete = true;  // The whole map could be read.
};

// One thread at a time. An Inode must not outlive it, but an Attribute may.
class Metadata {
 public:
  using InodeVisitor = std::function<void(uint64_t inode, EntryType type)>;

  virtual ~Metadata() = default;

  virtual const Geometry& geometry() const = 0;
  virtual const Source& media() const = 0;
  // For small reads, through a cache. Empty unless all of it can be read.
  virtual Bytes read(uint64_t offset, size_t length) const = 0;

  // Both give nothing for what cannot be read.
  virtual std::unique_ptr<Inode> open(uint64_t inode) const = 0;
  virtual std::optional<std::vector<FolderEntry>> list(uint64_t folder) const = 0;
  // Visits those that were in use once. Returns whether all could be read.
  virtual bool find_deleted(Range inodes, const InodeVisitor& visit) const = 0;
  // Not asked of ext and NTFS, whose bitmaps FileSystem reads.
  virtual Allocation allocation() const { return {.complete = false}; }
};

}  // namespace sqlcarve
