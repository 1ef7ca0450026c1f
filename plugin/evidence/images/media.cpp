#include "plugin/evidence/images/media.h"

#include <fmt/format.h>

#include "ewf_io/ewf_source.h"
#include "plugin/evidence/layers/container_signature.h"

namespace sqlcarve {
namespace {

constexpr unsigned kLargestSector = 65536;

bool is_sector_size(unsigned size) {
  return size % kSmallestSectorSize == 0 && size <= kLargestSector;
}

}  // namespace

unsigned checked_sector_size(unsigned size) {
  if (is_sector_size(size)) return size;
  throw Error(fmt::format("the sector size must be a multiple of {} up to {}, not {}",
                          kSmallestSectorSize, kLargestSector, size));
}

std::string container_type(const std::filesystem::path& path, const std::string& asked,
                           const FileSet& files) {
  const std::shared_ptr<const Source> content = files.open(path);
  const Source& file = *content;
  if (file.size() == 0) throw Error(path.string() + " is empty");
  if (asked == "raw") return asked;
  const Container container = identify_container(file);
  if (container.type.empty()) {
    throw Error(
        fmt::format("cannot read {}: it is {}. To search it, {}. -i raw searches the "
                    "file's own bytes instead",
                    path.string(), container.format, container.remedy));
  }
  if (container.has_parent)
    throw Error(fmt::format(
        "{} holds only the changes to its parent disk; leave out -i to read both", path.string()));
  return asked.empty() ? container.type : asked;
}

std::shared_ptr<const Source> open_ewf_media(const std::vector<std::filesystem::path>& paths,
                                             const FileSet& files, ImageInfo& info) {
  auto ewf = std::make_shared<const EwfSource>(paths, files);
  const ewf::SegmentSet& set = ewf->segments();
  // Imagers write 512 for any raw file that they are given, so only another size says something.
  const unsigned stored = set.geometry.sector_size;
  if (info.sector_size == 0 && stored != kSmallestSectorSize && is_sector_size(stored)) {
    info.sector_size = stored;
  }
  info.format = "ewf";
  info.segments = set.paths;
  info.stored_md5 = set.md5;
  info.stored_sha1 = set.sha1;
  info.faults = set.faults;
  return ewf;
}

std::shared_ptr<const Source> open_raw_media(const RawSegments& segments, const FileSet& files,
                                             ImageInfo& info) {
  info.format = "raw";
  info.segments = segments.paths;
  info.faults = segments.faults;
  return std::make_shared<const RawSource>(segments, files);
}

}  // namespace sqlcarve
