#include "plugin/evidence/inputs/archive_parts.h"

#include <fmt/format.h>

#include <array>

#include "plugin/base/text.h"
#include "plugin/evidence/layers/archives/archive.h"

namespace sqlcarve {
namespace {

namespace fs = std::filesystem;

// So many parts in a row may be missing before the set is taken to have ended.
constexpr size_t kLongestGapInParts = 8;

bool has_archive_ending(std::string_view name) {
  constexpr auto kEndings =
      std::to_array<std::string_view>({".zip", ".7z", ".tar", ".gz", ".tgz", ".xz", ".txz", ".bz2",
                                       ".tbz2", ".zst", ".lz4", ".ab"});
  const std::string lower = ascii_lower(name);
  return std::ranges::any_of(kEndings, [&](auto ending) { return lower.ends_with(ending); });
}

bool is_all_of(std::string_view text, std::string_view characters) {
  return !text.empty() && text.find_first_not_of(characters) == std::string_view::npos;
}

bool is_zip_counter(std::string_view ending) {
  return ending.size() >= 3 && (ending[0] == 'z' || ending[0] == 'Z') &&
         is_all_of(ending.substr(1), "0123456789");
}

// 9 is followed by 10, 099 by 100, az by ba, and z09 by z10.
std::string next_counter(std::string counter) {
  const size_t start = is_zip_counter(counter) ? 1 : 0;
  for (size_t place = counter.size(); place-- > start;) {
    char& digit = counter[place];
    if (digit != '9' && digit != 'z') {
      ++digit;
      return counter;
    }
    digit = digit == '9' ? '0' : 'a';
  }
  return counter.insert(start, "1");
}

// With an empty path for each that is missing, and its name in `faults`.
std::vector<fs::path> series_from(const fs::path& first, const FileSet& files,
                                  std::vector<std::string>& faults) {
  std::vector<fs::path> series;
  std::vector<fs::path> missing;
  for (std::string counter = first.extension().string().substr(1);
       missing.size() <= kLongestGapInParts; counter = next_counter(counter)) {
    const fs::path path = fs::path(first).replace_extension(counter);
    if (!files.exists(path)) {
      missing.push_back(path);
      continue;
    }
    for (const fs::path& lost : missing)
      faults.push_back(fmt::format("its part {} is missing", printable(lost.filename().string())));
    series.resize(series.size() + missing.size());
    series.push_back(path);
    missing.clear();
  }
  return series;
}

// Backups that are kept in rotation are numbered too, but each is an archive of its own.
bool are_separate_archives(const Source& first, const Source& second) {
  constexpr uint64_t kTarTrailerSize = 1024;
  const std::optional<archives::ArchiveKind> kind = archives::recognise_archive(first);
  if (!kind || kind == archives::ArchiveKind::kTar)
    return !kind ||
           (archives::recognise_archive(second) == kind &&
            ByteView(first.read_bytes(first.size() - std::min(first.size(), kTarTrailerSize),
                                      kTarTrailerSize))
                .all_zero());
  return first.read_bytes(0, 3) == second.read_bytes(0, 3);
}

}  // namespace

bool is_named_like_archive(std::string_view name) {
  return has_archive_ending(name) ||
         (is_named_like_part(name) && has_archive_ending(name.substr(0, name.rfind('.'))));
}

bool is_named_like_part(std::string_view name) {
  const size_t dot = name.rfind('.');
  if (dot == std::string_view::npos) return false;
  const std::string_view ending = name.substr(dot + 1);
  const bool is_number = is_all_of(ending, "0123456789");
  const bool is_lettered = ending.size() == 2 && is_all_of(ending, "abcdefghijklmnopqrstuvwxyz");
  return (is_number && ending.size() == 3) || is_zip_counter(ending) ||
         ((is_number || is_lettered) && has_archive_ending(name.substr(0, dot)));
}

std::optional<RawSegments> find_archive_parts(const fs::path& path, const FileSet& files) {
  const std::string ending = path.extension().string();
  const bool is_zip = ascii_lower(ending) == ".zip" || ascii_lower(ending) == ".z01";
  const bool is_upper = ending.starts_with(".Z");
  const fs::path first = is_zip ? fs::path(path).replace_extension(is_upper ? "Z01" : "z01") : path;
  const bool is_counted =
      is_named_like_part(first.string()) && (is_zip || ending == ".aa" || is_all_of(ending, ".01"));
  if (!is_counted || !files.exists(first)) return std::nullopt;
  RawSegments parts;
  std::vector<fs::path> series = series_from(first, files, parts.faults);
  const fs::path last = fs::path(path).replace_extension(is_upper ? "ZIP" : "zip");
  if (is_zip && files.exists(last)) series.push_back(last);
  if (series.size() < 2) return std::nullopt;
  const auto second = std::ranges::find_if_not(series.begin() + 1, series.end(), &fs::path::empty);
  if (are_separate_archives(*files.open(first), *files.open(*second))) return std::nullopt;
  // All parts but the last have one size, which gives the others their places across a gap.
  for (uint64_t offset = 0; const fs::path& part : series) {
    const uint64_t size = part.empty() ? parts.places.front().length : files.open(part)->size();
    if (!part.empty()) {
      parts.paths.push_back(part);
      parts.places.push_back({offset, size});
    }
    offset += size;
  }
  return parts;
}

}  // namespace sqlcarve
