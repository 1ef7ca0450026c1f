// Readers of NTFS, ext, FAT and exFAT, for builds without libtsk and for a host's plan. They number
// and name things as libtsk does, so that the results are the same.
#pragma once

#include <array>

#include "plugin/evidence/file_systems/metadata/metadata.h"

namespace sqlcarve {

// Null where none of them begins at `offset`, or it will not open. `media` must outlive the result.
std::unique_ptr<const Metadata> read_metadata(const Source& media, uint64_t offset,
                                              const Context& context);

// What the readers share. Their constructors throw Error.
class StoredMetadata : public Metadata {
 public:
  StoredMetadata(const Source& media, Geometry geometry, const Context& context);

  const Geometry& geometry() const final { return geometry_; }
  const Source& media() const final { return media_; }
  Bytes read(uint64_t offset, size_t length) const final;

  std::unique_ptr<Inode> open(uint64_t inode) const final;
  std::optional<std::vector<FolderEntry>> list(uint64_t folder) const final;
  bool find_deleted(Range inodes, const InodeVisitor& visit) const final;

 protected:
  // Folders of more bytes are damaged: this is several million entries.
  static constexpr uint64_t kLargestFolder = uint64_t{1} << 29;

  // Throws Error unless all of it can be read.
  Bytes read_all(uint64_t offset, size_t length) const;

  // Null for an inode that was never used. Both throw Error.
  virtual std::unique_ptr<Inode> read_inode(uint64_t inode) const = 0;
  virtual std::vector<FolderEntry> read_folder(uint64_t folder) const = 0;

  Geometry geometry_;
  const Context context_;

 private:
  struct Window {
    uint64_t offset = UINT64_MAX;
    uint64_t last_use = 0;
    Bytes bytes;  // Empty if a part cannot be read.
  };

  const Window& window_at(uint64_t offset) const;

  const Source& media_;
  mutable std::array<Window, 32> windows_;
  mutable uint64_t uses_ = 0;
};

// Joins `run` to the last one where it continues it.
void append_run(std::vector<BlockRun>& runs, BlockRun run);

inline bool is_power_of_two_within(uint64_t number, uint64_t least, uint64_t most) {
  return number >= least && number <= most && (number & (number - 1)) == 0;
}

// `head` is the first 2 KiB of the volume.
using MetadataReader = std::unique_ptr<const Metadata>(const Source& media, uint64_t offset,
                                                       ByteView head, const Context& context);
MetadataReader read_ext_metadata, read_exfat_metadata, read_fat_metadata, read_ntfs_metadata;

}  // namespace sqlcarve
