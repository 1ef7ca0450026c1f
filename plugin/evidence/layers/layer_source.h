#pragma once

#include <mutex>

#include "plugin/base/source.h"

namespace sqlcarve {

// A source that is made from others. It remembers what it could not give.
class LayerSource : public Source {
 public:
  explicit LayerSource(uint64_t size) : size_(size) {}

  uint64_t size() const final { return size_; }
  bool read(uint64_t offset, std::span<uint8_t> out) const final;
  RangeSet unreadable(Range window) const final;

 protected:
  // Fills the start of `out`, which lies within the source, and returns how many bytes: at least
  // one. An Error loses the sector at `offset`.
  virtual size_t read_run(uint64_t offset, std::span<uint8_t> out) const = 0;

  // These fill all of `out`, which is at `offset` of this source, and return its size.
  size_t copy(const Source& from, uint64_t from_offset, uint64_t offset,
              std::span<uint8_t> out) const;
  size_t lose(uint64_t offset, std::span<uint8_t> out) const;
  static size_t zero(std::span<uint8_t> out);

  // As much of `out` as lies in the block that holds `offset`.
  static std::span<uint8_t> within_block(uint64_t offset, uint64_t block_size,
                                         std::span<uint8_t> out);

 private:
  const uint64_t size_;
  mutable std::mutex mutex_;
  mutable RangeSet lost_;
};

// Extents of another source, which it keeps alive. Bytes in no extent are unreadable.
std::shared_ptr<const Source> view_of(std::shared_ptr<const Source> source,
                                      std::vector<Extent> extents, uint64_t size,
                                      ExtentSource::Holes holes = ExtentSource::Holes::kLost);
std::shared_ptr<const Source> view_of(std::shared_ptr<const Source> source, Range range);

struct SourceRun {
  Extent extent;
  std::shared_ptr<const Source> source;
};

// Runs of several sources, in ascending order, as one. Bytes in no run are unreadable.
std::shared_ptr<const Source> joined_source(std::vector<SourceRun> runs, uint64_t size);

}  // namespace sqlcarve
