#include "ewf_io/segment_set.h"

#include <fmt/format.h>

#include <map>

namespace sqlcarve::ewf {
namespace {

namespace fs = std::filesystem;
using Segments = std::map<unsigned, Segment>;

// The names of the other segments, as one segment's name and number imply them.
class SegmentNames {
 public:
  explicit SegmentNames(const Segment& known) : known_(known.path) {
    for (const char letter : {'E', 'e', 'S', 's'}) {
      if (segment_extension(letter, known.number) == known_.extension()) first_letter_ = letter;
    }
  }

  // Empty if there is no such name.
  std::string extension(unsigned number, bool other_case = false) const {
    constexpr char kCaseBit = 'a' - 'A';
    if (first_letter_ == 0) return {};
    return segment_extension(static_cast<char>(first_letter_ ^ (other_case ? kCaseBit : 0)),
                             number);
  }

  std::string name(unsigned number) const {
    const std::string ending = extension(number);
    return ending.empty() ? fmt::format("number {}", number) : known_.stem().string() + ending;
  }

 private:
  fs::path known_;
  char first_letter_ = 0;
};

bool same_acquisition(const Segment& a, const Segment& b) {
  if (!a.geometry || !b.geometry) return true;
  const uint64_t size_a = a.geometry->media_size;
  const uint64_t size_b = b.geometry->media_size;
  // Some imagers leave the identifier zero in later segments.
  const auto is_unset = [](const Segment& segment) {
    return segment.geometry->set_identifier.find_first_not_of('0') == std::string::npos;
  };
  return (a.geometry->set_identifier == b.geometry->set_identifier || is_unset(a) || is_unset(b)) &&
         a.geometry->chunk_size == b.geometry->chunk_size &&
         (size_a == size_b || size_a == 0 || size_b == 0);
}

Segment require_segment(const fs::path& path, const FileSet& files) {
  std::optional<Segment> segment = read_segment(path, files);
  if (!segment) throw Error(path.string() + " is not a segment of an E01 image");
  return std::move(*segment);
}

// A file that cannot be used leaves a gap, like one that is missing, and `faults` says why.
void add_segment(Segments& segments, const Segment& known, const fs::path& path,
                 const FileSet& files, std::vector<std::string>& faults) {
  try {
    Segment segment = require_segment(path, files);
    if (!same_acquisition(known, segment)) {
      throw Error(path.string() + " is a segment of another acquisition");
    }
    segments.try_emplace(segment.number, std::move(segment));
  } catch (const Error& error) {
    faults.emplace_back(error.what());
  }
}

// Names past .E99 are also ordinary extensions, such as .LOG and .TXT.
bool is_plausible_segment(const fs::path& path, unsigned number, const Segments& segments,
                          const FileSet& files) {
  if (segments.contains(number - 1)) return true;
  try {
    return read_segment(path, files).has_value();
  } catch (const Error&) {
    return false;
  }
}

Segments find_segments(const std::vector<fs::path>& paths, const FileSet& files,
                       std::vector<std::string>& faults) {
  const Segment known = require_segment(paths.front(), files);
  Segments segments{{known.number, known}};
  for (size_t i = 1; i < paths.size(); ++i) add_segment(segments, known, paths[i], files, faults);
  const SegmentNames names(known);
  std::map<std::string, fs::path> namesakes;  // By extension.
  for (const fs::path& path : files.beside(known.path)) {
    if (path.stem() == known.path.stem() && std::ranges::count(paths, path) == 0)
      namesakes.emplace(path.extension().string(), path);
  }
  for (unsigned number = 1; !namesakes.empty() && !names.extension(number).empty(); ++number) {
    for (const bool other_case : {false, true}) {
      const auto file = namesakes.extract(names.extension(number, other_case));
      if (file && !segments.contains(number) &&
          is_plausible_segment(file.mapped(), number, segments, files)) {
        add_segment(segments, known, file.mapped(), files, faults);
      }
    }
    const auto found = segments.find(number);
    if (found != segments.end() && found->second.end == Segment::End::kDone) break;
  }
  return segments;
}

Geometry geometry_of(const Segments& segments) {
  std::optional<Geometry> best;
  for (const auto& [number, segment] : segments) {
    if (segment.geometry && (!best || best->media_size == 0)) best = segment.geometry;
  }
  if (!best) {
    throw Error(
        fmt::format("cannot read {}: the section that gives the size of the media is "
                    "missing or corrupt",
                    segments.begin()->second.path.string()));
  }
  return *best;
}

// A break may hide whole tables, and the chunks behind it would then get wrong places. That it
// hides none shows only in that the chunks add up.
void check_passed_breaks(Segments& segments, uint64_t chunk_count) {
  uint64_t present = 0;
  for (const auto& [number, segment] : segments) present += segment.chunk_count();
  for (auto& [number, segment] : segments) {
    if (present != chunk_count) segment.end_at_passed_break();
  }
}

void name_breaks(const Segments& segments, std::vector<std::string>& faults) {
  const SegmentNames names(segments.begin()->second);
  unsigned expected = 1;
  for (const auto& [number, segment] : segments) {
    if (number == expected + 1) {
      faults.push_back(fmt::format("segment {} is missing", names.name(expected)));
    } else if (number > expected) {
      faults.push_back(fmt::format("segments {} to {} are missing", names.name(expected),
                                   names.name(number - 1)));
    }
    const std::string name = segment.path.filename().string();
    if (segment.end == Segment::End::kCutShort) {
      faults.push_back(fmt::format("segment {} is cut short", name));
    } else if (segment.end == Segment::End::kCorrupt) {
      faults.push_back(fmt::format("segment {} is corrupt at byte {}", name, segment.end_offset));
    }
    if (segment.passed_break) {
      faults.push_back(fmt::format("segment {} is corrupt at byte {}; its later sections were read",
                                   name, segment.passed_break->offset));
    }
    if (segment.inconsistent_section) {
      faults.push_back(
          fmt::format("segment {} has a section, at byte {}, whose size does not lead to where it "
                      "says that the next begins; the size was followed",
                      name, *segment.inconsistent_section));
    }
    expected = number + 1;
  }
  if (segments.rbegin()->second.end == Segment::End::kNext) {
    faults.push_back(fmt::format("segment {} is missing, and any after it", names.name(expected)));
  }
}

// A segment does not say where its chunks belong. They are counted from the start of the media up
// to the first break, and from its end back to the last. Gives each placed segment's first chunk.
std::map<unsigned, uint64_t> place_segments(const Segments& segments, uint64_t chunk_count) {
  uint64_t present = 0;
  for (const auto& [number, segment] : segments) present += segment.chunk_count();
  const bool none_lost = present == chunk_count;

  std::map<unsigned, uint64_t> places;
  uint64_t front = 0;
  for (const auto& [number, segment] : segments) {
    if (number != places.size() + 1 && !none_lost) break;
    places[number] = front;
    front += segment.chunk_count();
    if (!segment.intact() && !none_lost) break;
  }
  if (segments.rbegin()->second.end != Segment::End::kDone) return places;
  uint64_t back = chunk_count;
  for (unsigned number = segments.rbegin()->first;
       segments.contains(number) && !places.contains(number); --number) {
    const Segment& segment = segments.at(number);
    if (!segment.intact() || front + segment.chunk_count() > back) break;
    back -= segment.chunk_count();
    places[number] = back;
  }
  return places;
}

void salvage_broken_segments(Segments& segments, size_t chunk_size, const FileSet& files) {
  for (auto& [number, segment] : segments) {
    if (segment.intact() || !segment.untabled_sectors) continue;
    ChunkGroup group{.salvaged = salvage_chunks(*files.open(segment.path),
                                                *segment.untabled_sectors, chunk_size)};
    if (group.count() > 0) segment.groups.push_back(std::move(group));
  }
}

void take_chunks(SegmentSet& set, Segments& segments) {
  const Geometry& geometry = set.geometry;
  const std::map<unsigned, uint64_t> places = place_segments(segments, geometry.chunk_count());
  RangeSet held;
  for (auto& [number, segment] : segments) {
    set.paths.push_back(segment.path);
    if (!places.contains(number)) {
      set.faults.push_back(fmt::format(
          "segment {} is not read: with chunks lost before it and after, its place is unknown",
          segment.path.filename().string()));
      continue;
    }
    uint64_t chunk = places.at(number);
    for (ChunkGroup& group : segment.groups) {
      group.file = set.paths.size() - 1;
      group.first_chunk = chunk;
      held.add({chunk * geometry.chunk_size, group.count() * geometry.chunk_size});
      chunk += group.count();
      set.groups.push_back(std::move(group));
    }
  }
  set.absent.add({0, geometry.media_size});
  set.absent = set.absent.minus(held);
}

void take_acquisition_record(SegmentSet& set, const Segments& segments) {
  const uint64_t sector_size = set.geometry.sector_size;
  for (const auto& [number, segment] : segments) {
    if (!segment.md5.empty()) set.md5 = segment.md5;
    if (!segment.sha1.empty()) set.sha1 = segment.sha1;
    for (const Range sectors : segment.acquisition_errors) {
      set.not_acquired.add({sectors.offset * sector_size, sectors.length * sector_size});
    }
  }
  set.not_acquired = set.not_acquired.within({0, set.geometry.media_size});
  if (!set.not_acquired.empty()) {
    set.faults.push_back(fmt::format("the acquisition could not read {} sectors of the media",
                                     set.not_acquired.total() / sector_size));
  }
}

}  // namespace

SegmentSet read_segment_set(const std::vector<fs::path>& paths, const FileSet& files) {
  SegmentSet set;
  Segments segments = find_segments(paths, files, set.faults);
  set.geometry = geometry_of(segments);
  check_passed_breaks(segments, set.geometry.chunk_count());
  name_breaks(segments, set.faults);
  salvage_broken_segments(segments, set.geometry.chunk_size, files);
  if (set.geometry.media_size == 0) {
    // An acquisition from a stream that never ended: the media is as much as was written.
    for (const auto& [number, segment] : segments) {
      if (!segments.contains(number - 1) && number > 1) break;
      set.geometry.media_size += segment.chunk_count() * set.geometry.chunk_size;
      if (!segment.intact()) break;
    }
  }
  take_chunks(set, segments);
  take_acquisition_record(set, segments);
  return set;
}

}  // namespace sqlcarve::ewf
