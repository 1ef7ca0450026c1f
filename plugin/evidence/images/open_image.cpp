#include "plugin/evidence/images/open_image.h"

#include <fmt/format.h>

#include "ewf_io/ewf_source.h"
#include "plugin/base/text.h"
#include "plugin/evidence/images/raw_source.h"
#include "plugin/evidence/layers/container_signature.h"
#include "plugin/evidence/layers/disks/virtual_disk.h"

namespace sqlcarve {
namespace {

using Paths = std::vector<std::filesystem::path>;

constexpr unsigned kLargestSector = 65536;

bool is_sector_size(unsigned size) {
  return size % kSmallestSectorSize == 0 && size <= kLargestSector;
}

ImageMedia open_ewf(const Paths& paths, const FileSet& files) {
  std::shared_ptr<const EwfSource> ewf;
  if (const auto fault = fault_of([&] { ewf = std::make_shared<const EwfSource>(paths, files); })) {
    const Paths segments = ewf::LibewfMedia::segments_of(paths);
    std::shared_ptr<const Source> media =
        files.is_on_disk() ? ewf::LibewfMedia::open(segments) : nullptr;
    if (!media) throw Error(*fault);
    return {std::move(media),
            {.format = "ewf", .segments = segments},
            false,
            {*fault + "; libewf reads it instead"}};
  }
  const ewf::SegmentSet& set = ewf->segments();
  // Imagers write 512 for any raw file that they are given, so only another size says something.
  const unsigned stored = set.geometry.sector_size;
  const bool tells = stored != kSmallestSectorSize && is_sector_size(stored);
  return {ewf, {"ewf", tells ? stored : 0, set.paths, set.md5, set.sha1, set.faults}};
}

ImageMedia open_raw(const Paths& paths, const FileSet& files, const ImageLibrary& library) {
  const RawSegments segments = find_raw_segments(paths, files, library.raw_segments);
  return {std::make_shared<const RawSource>(segments, files),
          {.format = "raw", .segments = segments.paths, .faults = segments.faults}};
}

ImageMedia open_virtual(const std::string& type, const std::filesystem::path& path,
                        const FileSet& files) {
  const auto path_beside = [&](const std::string& name) {
    return std::filesystem::path(path).replace_filename(name);
  };
  const auto sibling = [&](const std::string& name) -> std::shared_ptr<const Source> {
    const std::filesystem::path beside = path_beside(name);
    std::error_code ignored;
    return files.exists(beside) && !(files.is_on_disk() && is_symlink(beside, ignored))
               ? files.open(beside)
               : nullptr;
  };
  const auto names = [&] {
    std::vector<std::string> found;
    for (const std::filesystem::path& beside : files.beside(path)) {
      // To open a pipe or a device may block.
      std::error_code ignored;
      if (!files.is_on_disk() || is_regular_file(beside, ignored))
        found.push_back(beside.filename().string());
    }
    return found;
  };
  // It may have been cut into numbered parts, as a raw image is.
  const RawSegments parts = find_raw_segments({path}, files);
  const std::shared_ptr<const Source> file =
      parts.paths.size() > 1 ? std::make_shared<const RawSource>(parts, files) : files.open(path);
  VirtualDisk disk;
  if (const auto fault = fault_of([&] {
        disk = open_virtual_disk(type, file, {sibling, names});
      })) {
    throw Error(
        fmt::format("cannot read the {} disk {}: {}. -i raw searches the file's own bytes instead",
                    type, printable(path.string()), *fault));
  }
  disk.faults.insert(disk.faults.begin(), parts.faults.begin(), parts.faults.end());
  for (std::vector<std::string>* sentences : {&disk.faults, &disk.warnings}) {
    for (std::string& sentence : *sentences)
      sentence =
          fmt::format("the {} disk {}: {}", type, printable(path.filename().string()), sentence);
  }
  Paths segments = parts.paths;
  for (const std::string& name : disk.extents) segments.push_back(path_beside(name));
  return {std::move(disk.media),
          {type, disk.sector_size, std::move(segments), {}, {}, std::move(disk.faults)},
          true,
          std::move(disk.warnings)};
}

// The type that was asked for, or else that the content shows.
Container container_of(const std::filesystem::path& path, const FileSet& files,
                       const std::string& asked) {
  const std::shared_ptr<const Source> file = files.open(path);
  if (file->size() == 0) throw Error(path.string() + " is empty");
  if (asked == "raw") return {asked};
  Container container = identify_container(*file);
  if (container.type.empty()) {
    throw Error(
        fmt::format("cannot read {}: it is {}. To search it, {}. -i raw searches the "
                    "file's own bytes instead",
                    path.string(), container.format, container.remedy));
  }
  if (!asked.empty()) container.type = asked;
  return container;
}

ImageMedia open_by_type(const Paths& paths, const FileSet& files, const ImageOptions& options,
                        const ImageLibrary& library) {
  const auto library_reads = [&](const std::string& type) {
    return library.reads != nullptr && library.reads(type);
  };
  if (library.reads != nullptr && !options.type.empty() && !library_reads(options.type))
    throw Error(fmt::format("unknown image type '{}': -i list shows the known ones", options.type));
  const Container container = container_of(paths.front(), files, options.type);
  const std::string& type = container.type;
  if (type == "ewf") return open_ewf(paths, files);
  if (type == "raw") return open_raw(paths, files, library);
  const bool by_library = library_reads(type) && !container.has_parent && files.is_on_disk();
  const auto open_by_library = [&] {
    return ImageMedia{library.open(paths, type, options), {.format = type, .segments = paths}};
  };
  // Our own readers say what they cannot read. libtsk has AFF, and some older kinds of VMDK.
  if (is_virtual_disk(type)) {
    ImageMedia opened;
    const auto fault = fault_of([&] { opened = open_virtual(type, paths.front(), files); });
    if (fault && (!by_library || fault_of([&] { opened = open_by_library(); })))
      throw Error(*fault);
    opened.is_layer = !by_library;
    return opened;
  }
  if (by_library) return open_by_library();
  if (library_reads(type))
    throw Error(fmt::format("it is a {} image, which can be read only once it is unpacked", type));
  throw Error(fmt::format("the image type '{}' needs libtsk, and this build has none", type));
}

}  // namespace

unsigned checked_sector_size(unsigned size) {
  if (is_sector_size(size)) return size;
  throw Error(fmt::format("the sector size must be a multiple of {} up to {}, not {}",
                          kSmallestSectorSize, kLargestSector, size));
}

ImageMedia open_image_media(const Paths& paths, const FileSet& files, const ImageOptions& options,
                            const ImageLibrary& library) {
  if (paths.empty()) throw Error("no image was given");
  const unsigned sector_size = checked_sector_size(options.sector_size);
  ImageMedia opened = open_by_type(paths, files, options, library);
  if (opened.media->size() == 0) throw Error(printable(paths.front().string()) + " holds no media");
  if (sector_size != 0) opened.info.sector_size = sector_size;
  return opened;
}

}  // namespace sqlcarve
