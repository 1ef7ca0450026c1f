#include "plugin/evidence/images/raw_source.h"

#include <fmt/format.h>

#include <optional>

namespace sqlcarve {
namespace {

namespace fs = std::filesystem;

void append_segment(RawSegments& segments, const fs::path& path, uint64_t offset,
                    const FileSet& files) {
  segments.places.push_back({offset, files.open(path)->size()});
  segments.paths.push_back(path);
}

RawSegments join_segments(const std::vector<fs::path>& paths, const FileSet& files) {
  RawSegments segments;
  for (const fs::path& path : paths) {
    append_segment(segments, path, segments.places.empty() ? 0 : segments.places.back().end(),
                   files);
  }
  return segments;
}

// The names of a series that counts in its extension: from .001 or .000, or from .aa as `split`
// does.
class SeriesNames {
 public:
  static std::optional<SeriesNames> starting_with(const fs::path& first) {
    for (const char* start : {".000", ".001", ".00", ".01", ".0000", ".0001", ".aa", ".aaa"}) {
      if (first.extension() == start) return SeriesNames(first);
    }
    return std::nullopt;
  }

  fs::path path(size_t index) const {
    constexpr size_t kLetters = 26;
    std::string counter = start_;
    if (lettered()) {
      for (auto letter = counter.rbegin(); letter != counter.rend(); ++letter, index /= kLetters) {
        *letter = static_cast<char>('a' + index % kLetters);
      }
      counter.insert(0, index, 'z');
    } else {
      counter = fmt::format("{:0{}}", std::stoul(start_) + index, start_.size());
    }
    return fs::path(first_).replace_extension(counter);
  }

  // The segments by their index, with an empty path for each that is missing.
  std::vector<fs::path> find(const FileSet& files) const {
    // Letters soon spell ordinary extensions, such as .db and .dd.
    const size_t longest_gap = lettered() ? 3 : 100;
    std::vector<fs::path> series;
    for (size_t index = 0; index <= series.size() + longest_gap; ++index) {
      if (!files.exists(path(index))) continue;
      series.resize(index);
      series.push_back(path(index));
    }
    return series;
  }

 private:
  explicit SeriesNames(const fs::path& first)
      : first_(first), start_(first.extension().string().substr(1)) {}

  bool lettered() const { return start_.front() == 'a'; }

  fs::path first_;
  std::string start_;
};

// Imagers make every segment but the last of one size, which gives each its place whatever has
// become of the others. A series whose sizes show no such rule is simply joined.
RawSegments place_series(const SeriesNames& names, const std::vector<fs::path>& series,
                         const FileSet& files) {
  std::vector<uint64_t> sizes;
  for (size_t index = 0; index + 1 < series.size(); ++index) {
    if (!series[index].empty()) sizes.push_back(files.open(series[index])->size());
  }
  const uint64_t stride = sizes.empty() ? 0 : std::ranges::max(sizes);
  const auto full = static_cast<size_t>(std::ranges::count(sizes, stride));
  const bool has_gap = sizes.size() + 1 < series.size();
  if (!has_gap && 2 * full <= sizes.size()) return join_segments(series, files);

  RawSegments segments;
  for (size_t index = 0; index < series.size(); ++index) {
    const std::string name = names.path(index).filename().string();
    if (series[index].empty()) {
      segments.faults.push_back(fmt::format("segment {} is missing", name));
      continue;
    }
    append_segment(segments, series[index], index * stride, files);
    if (index + 1 < series.size() && segments.places.back().length < stride) {
      segments.faults.push_back(fmt::format("segment {} is cut short", name));
    }
  }
  return segments;
}

// The path of the series' first segment, if `path` is the earliest of two or more that are left.
// Logs and chapters are numbered too, but imagers cut at whole sectors, and seldom this small.
std::optional<fs::path> lost_first_segment(const fs::path& path, const FileSet& files) {
  constexpr uint64_t kSmallestSegment = 64 << 10;
  const std::string ending = path.extension().string();
  if (ending.size() != 4 || ending.find_first_not_of("0123456789", 1) != std::string::npos)
    return std::nullopt;
  const auto numbered = [&](int number) {
    return fs::path(path).replace_extension(fmt::format("{:03}", number));
  };
  const int number = std::stoi(ending.substr(1));
  if (number < 2 || !files.exists(numbered(number + 1))) return std::nullopt;
  for (int earlier = number - 1; earlier >= 0; --earlier) {
    if (files.exists(numbered(earlier))) return std::nullopt;
  }
  const uint64_t size = files.open(path)->size();
  return size >= kSmallestSegment && size % 512 == 0 ? std::optional(numbered(1)) : std::nullopt;
}

}  // namespace

bool begins_raw_series(const fs::path& path, const FileSet& files) {
  return (path.extension() == ".001" && files.exists(fs::path(path).replace_extension(".002"))) ||
         lost_first_segment(path, files).has_value();
}

RawSegments find_raw_segments(const std::vector<fs::path>& paths, const FileSet& files,
                              const SegmentNamer& other_names) {
  const fs::path first = lost_first_segment(paths.front(), files).value_or(paths.front());
  if (const std::optional<SeriesNames> names = SeriesNames::starting_with(first)) {
    const std::vector<fs::path> series = names->find(files);
    std::vector<fs::path> present = series;
    std::erase(present, fs::path());
    // A shell's pattern lists what is there, and would close a gap without a word.
    if (!present.empty() && (paths.size() == 1 || paths == present))
      return place_series(*names, series, files);
  }
  const bool all_given = paths.size() > 1 || !files.is_on_disk() || !other_names;
  return join_segments(all_given ? paths : other_names(paths.front()), files);
}

RawSource::RawSource(const RawSegments& segments, const FileSet& files)
    : files_(segments.paths, files), places_(segments.places) {
  damage_.add({0, places_.front().offset});
  for (size_t i = 1; i < places_.size(); ++i) {
    damage_.add({places_[i - 1].end(), places_[i].offset - places_[i - 1].end()});
  }
}

bool RawSource::read(uint64_t offset, std::span<uint8_t> out) const {
  constexpr uint64_t kSectorSize = 512;
  std::span<uint8_t> rest = zero_past_end(offset, out);
  bool whole = rest.size() == out.size();
  while (!rest.empty()) {
    const auto place = std::ranges::upper_bound(places_, offset, {}, &Range::end);
    const bool in_gap = offset < place->offset;
    const uint64_t stop = in_gap ? place->offset : place->end();
    const std::span<uint8_t> part = rest.first(std::min<uint64_t>(rest.size(), stop - offset));
    size_t done = in_gap ? 0 : files_.read(place - places_.begin(), offset - place->offset, part);
    if (done == 0) {
      // Skip one sector only, so that a bad spot costs no more than itself.
      done = in_gap ? part.size()
                    : std::min<uint64_t>(part.size(), kSectorSize - offset % kSectorSize);
      std::ranges::fill(part.first(done), 0);
      damage_.add({offset, done});
      whole = false;
    }
    offset += done;
    rest = rest.subspan(done);
  }
  return whole;
}

}  // namespace sqlcarve
