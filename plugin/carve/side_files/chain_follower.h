#pragma once

#include <functional>
#include <vector>

#include "plugin/base/visit_nearest.h"
#include "plugin/carve/page_index/scanned_volume.h"

namespace sqlcarve::carving {

// The pages that stand in WAL frames or journal records, by what ties each to its file.
class FrameIndex {
 public:
  FrameIndex(ScannedVolume& volume, FileKind kind)
      : volume_(volume), kind_(kind), entries_(volume.context.memory) {}

  // Appends the nearest few free ones that have the tag (a salt or a nonce), or any tag, and lie as
  // far into a sector as `near` does.
  void find(std::optional<uint64_t> tag, uint64_t near, std::vector<uint64_t>& offsets);

 private:
  struct Entry {
    uint64_t key = 0;
    uint64_t offset = 0;

    auto operator<=>(const Entry&) const = default;
  };

  void build();

  ScannedVolume& volume_;
  const FileKind kind_;
  bool built_ = false;
  std::pmr::vector<Entry> entries_;
};

// What may be read in finding the far side of breaks, in bytes.
struct SearchBudget {
  WorkBudget lookups;
  WorkBudget searches;
};

// Grows a file of records that can each be checked, a record at a time, across its breaks.
class ChainFollower {
 public:
  using Check = std::function<bool(ByteView record)>;

  // The file's first `length` bytes are at `offset`.
  ChainFollower(ScannedVolume& volume, SearchBudget& work, uint64_t offset, uint64_t length);

  uint64_t size() const { return extents_.back().file_offset + extents_.back().length; }
  const std::vector<Extent>& extents() const { return extents_; }
  // Where the file would go on if it did not break.
  uint64_t position() const { return extents_.back().image_offset + extents_.back().length; }
  // Of the bytes from there, how many share a sector with those before, and so are the file's.
  uint64_t sure_bytes() const { return -size() % kSector; }
  Bytes peek(size_t length, uint64_t skip = 0) const;
  // The record that was last taken.
  ByteView record() const { return record_; }

  // Each takes the next record if it passes the check, and says whether it did.
  bool go_straight(size_t length, const Check& check);
  // Where the file system's record puts it, or past blocks that are in use.
  bool follow_file_system(size_t length, const Check& check);
  // With a break within it, after which the file goes on as if the record began at `start`.
  bool jump_to(uint64_t start, size_t length, const Check& check);
  // The same for every free block within `reach`. `hint` is a cheap test of such a start.
  bool search(uint64_t reach, size_t length, const Check& check,
              const std::function<bool(uint64_t start)>& hint);

 private:
  bool attempt(const std::vector<Extent>& parts, size_t length, const Check& check);
  bool try_breaks(uint64_t start, size_t length, uint64_t grid, WorkBudget& work,
                  const Check& check);
  std::vector<uint64_t> breaks_within(size_t length, uint64_t jump) const;

  ScannedVolume& volume_;
  SearchBudget& work_;
  std::vector<Extent> extents_;
  Bytes record_;
  Bytes scratch_;
};

}  // namespace sqlcarve::carving
