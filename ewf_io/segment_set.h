#pragma once

#include <filesystem>
#include <string>
#include <vector>

#include "ewf_io/segment.h"

namespace sqlcarve::ewf {

// The segments of one acquisition, and the place of their chunks in the media.
struct SegmentSet {
  Geometry geometry;
  std::vector<std::filesystem::path> paths;  // In order. ChunkGroup::file is an index into these.
  std::vector<ChunkGroup> groups;            // Ascending, and only those whose place is certain.
  RangeSet absent;                           // Media bytes that no group holds.
  RangeSet not_acquired;                     // Media bytes that the acquisition could not read.
  std::vector<std::string> faults;
  std::string md5;
  std::string sha1;
};

// With one path, the other segments are looked for beside it. Throws Error if none can be used.
SegmentSet read_segment_set(const std::vector<std::filesystem::path>& paths,
                            const FileSet& files = files_on_disk());

}  // namespace sqlcarve::ewf
