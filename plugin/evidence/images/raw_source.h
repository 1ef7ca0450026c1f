#pragma once

#include <filesystem>
#include <functional>
#include <string>
#include <vector>

#include "ewf_io/damage_log.h"
#include "ewf_io/file_pool.h"
#include "plugin/base/source.h"

namespace sqlcarve {

// The files of a raw image, and where each lies in the media.
struct RawSegments {
  std::vector<std::filesystem::path> paths;
  std::vector<Range> places;  // Ascending. What lies between two is missing.
  std::vector<std::string> faults;
};

// Gives every segment's name from the first.
using SegmentNamer =
    std::function<std::vector<std::filesystem::path>(const std::filesystem::path&)>;

// With one path, the rest are those of its series, such as .001, or else what `other_names` finds.
// Several are joined as given. A series keeps its places beyond a gap, whichever way it is given.
// Throws Error.
RawSegments find_raw_segments(const std::vector<std::filesystem::path>& paths, const FileSet& files,
                              const SegmentNamer& other_names = {});

// Whether it is the first of several numbered segments that is there.
bool begins_raw_series(const std::filesystem::path& path, const FileSet& files);

// A raw image, single or split, that many threads read at once.
class RawSource final : public Source {
 public:
  RawSource(const RawSegments& segments, const FileSet& files);

  uint64_t size() const override { return places_.back().end(); }
  bool read(uint64_t offset, std::span<uint8_t> out) const override;
  RangeSet unreadable(Range window) const override { return damage_.within(window); }

 private:
  FilePool files_;
  std::vector<Range> places_;
  mutable DamageLog damage_;
};

}  // namespace sqlcarve
