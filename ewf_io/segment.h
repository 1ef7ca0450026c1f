// One file of an E01: a header, then a chain of sections that ends in "next" or "done".
#pragma once

#include <filesystem>
#include <optional>
#include <string>
#include <vector>

#include "ewf_io/chunk_table.h"
#include "plugin/base/file_set.h"

namespace sqlcarve::ewf {

struct Geometry {
  uint32_t sector_size = 0;
  uint32_t chunk_size = 0;
  uint64_t media_size = 0;
  std::string set_identifier;  // The same in every segment of one acquisition.

  uint64_t chunk_count() const { return (media_size + chunk_size - 1) / chunk_size; }
};

struct Segment {
  enum class End : uint8_t { kNext, kDone, kCutShort, kCorrupt };

  // The first corrupt section that others were found behind, and what was known up to there.
  struct Break {
    uint64_t offset = 0;
    size_t groups = 0;
    std::optional<Range> untabled_sectors;
  };

  std::filesystem::path path;
  unsigned number = 0;  // From 1.
  End end = End::kCutShort;
  uint64_t end_offset = 0;  // Where the chain ends or breaks.
  std::optional<Geometry> geometry;
  std::vector<ChunkGroup> groups;
  std::optional<Range> untabled_sectors;         // The chunks before a break that no table lists.
  std::vector<Range> acquisition_errors;         // In sectors.
  std::optional<uint64_t> inconsistent_section;  // The first whose size and successor disagree.
  std::optional<Break> passed_break;
  std::string md5;
  std::string sha1;

  bool intact() const { return end == End::kNext || end == End::kDone; }
  uint64_t chunk_count() const;
  // Drops the chunks behind that break, if there is one.
  void end_at_passed_break();
};

// Nothing for a file that is no segment of an E01. Throws Error if it cannot be opened.
std::optional<Segment> read_segment(const std::filesystem::path& path, const FileSet& files);

// E01 to E99, then EAA to ZZZ, for the first letter 'E'. Empty beyond the last.
std::string segment_extension(char first_letter, unsigned number);

}  // namespace sqlcarve::ewf
