#pragma once

#include <filesystem>
#include <memory>
#include <vector>

#include "ewf_io/damage_log.h"
#include "ewf_io/libewf_media.h"
#include "ewf_io/lru_cache.h"
#include "ewf_io/segment_set.h"
#include "plugin/base/source.h"

namespace sqlcarve {

// The media in an E01. Each reading thread inflates and checks its own chunks.
//
// A chunk that fails here goes to libewf before it counts as unreadable. libewf cannot take over
// the rest: it reads on one core, needs memory for every chunk, and puts those behind a broken
// segment at wrong offsets.
class EwfSource final : public Source {
 public:
  // With one path, the other segments are looked for beside it. `files` must outlive this. Throws
  // Error.
  explicit EwfSource(const std::vector<std::filesystem::path>& paths,
                     const FileSet& files = files_on_disk());

  uint64_t size() const override { return set_.geometry.media_size; }
  // Sectors that the acquisition could not read make the result false, but keep the filler that was
  // stored for them, since the stored hashes cover it.
  bool read(uint64_t offset, std::span<uint8_t> out) const override;
  RangeSet unreadable(Range window) const override { return damage_.within(window); }

  const ewf::SegmentSet& segments() const { return set_; }

 private:
  // Consecutive chunks as they are stored. The bytes last until this thread's next fetch.
  struct Fetched {
    std::shared_ptr<const ewf::ChunkTable> table;
    uint64_t tables_first_chunk = 0;
    uint64_t end_chunk = 0;
    uint64_t file_offset = 0;
    ByteView bytes;
  };

  // `wanted` counts this chunk and those that the caller will ask for next, with the same
  // `fetched`.
  bool read_chunk(uint64_t chunk, uint64_t wanted, Fetched& fetched, std::span<uint8_t> out) const;
  bool read_through_cache(uint64_t chunk, size_t skip, std::span<uint8_t> out) const;
  bool read_by_library(Range chunk, std::span<uint8_t> out) const;
  Fetched fetch(uint64_t chunk, uint64_t wanted) const;

  const ewf::SegmentSet set_;
  const FilePool files_;
  const bool is_on_disk_;
  mutable std::once_flag library_is_opened_;
  mutable std::unique_ptr<ewf::LibewfMedia> library_;
  mutable LruCache<ewf::ChunkTable> tables_;
  mutable LruCache<Bytes> chunks_;  // For reads of less than a chunk. Empty if it is corrupt.
  mutable DamageLog damage_;
};

}  // namespace sqlcarve
