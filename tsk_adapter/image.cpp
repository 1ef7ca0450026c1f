#include "tsk_adapter/image.h"

#include <fmt/format.h>

#include "plugin/evidence/images/media.h"
#include "tsk_adapter/tsk_sources.h"

namespace sqlcarve {

Image::Image(const std::vector<std::filesystem::path>& paths, const ImageOptions& options,
             const FileSet& files) {
  if (paths.empty()) throw Error("no image was given");
  info_.sector_size = checked_sector_size(options.sector_size);
  if (!options.type.empty() && !reads(options.type)) {
    throw Error(fmt::format("unknown image type '{}': -i list shows the known ones", options.type));
  }
  info_.format = container_type(paths.front(), options.type, files);
  if (info_.format == "ewf") {
    open_ewf(paths, files);
  } else if (info_.format == "raw") {
    open_raw(paths, files);
  } else if (!files.is_on_disk()) {
    throw Error(
        fmt::format("it is a {} image, which can be read only once it is unpacked", info_.format));
  } else {
    // AFF's three layouts share one signature, and libtsk tells them apart.
    const bool any_aff = info_.format == "aff" && options.type.empty();
    const TSK_IMG_TYPE_ENUM type =
        any_aff ? TSK_IMG_TYPE_AFF_ANY : tsk_img_type_toid_utf8(info_.format.c_str());
    media_ = tsk_media_source(open_tsk_image(paths, type, info_.sector_size));
    info_.segments = paths;
  }
  if (size() == 0) throw Error(paths.front().string() + " holds no media");
}

bool Image::reads(std::string_view type) {
  return tsk_img_type_toid_utf8(std::string(type).c_str()) != TSK_IMG_TYPE_UNSUPP;
}

Image::Image(TSK_IMG_INFO* host_image) {
  if (host_image == nullptr || host_image->size <= 0 || host_image->sector_size == 0) {
    throw Error("the host's image is not open, or is empty");
  }
  // libtsk says 512 also where nobody knows, which would keep us from trying 4,096.
  if (host_image->sector_size != kSmallestSectorSize) {
    info_.sector_size = checked_sector_size(host_image->sector_size);
  }
  auto host_media = tsk_media_source({std::shared_ptr<void>(), host_image});
  if (!reopen_files_of(*host_image, *host_media)) {
    info_ = {.format = "external", .sector_size = info_.sector_size};
    media_ = std::move(host_media);
  }
}

Image::Image(std::shared_ptr<const Source> media, unsigned sector_size)
    : media_(std::move(media)),
      info_{.format = "external", .sector_size = checked_sector_size(sector_size)} {}

void Image::open_ewf(const std::vector<std::filesystem::path>& paths, const FileSet& files) {
  media_ = open_ewf_media(paths, files, info_);
}

void Image::open_raw(const std::vector<std::filesystem::path>& paths, const FileSet& files) {
  const auto names_by_libtsk = [](const std::filesystem::path& first) {
    const TskImageHandle image = open_tsk_image({first}, TSK_IMG_TYPE_RAW, 0);
    return std::vector<std::filesystem::path>(image->images, image->images + image->num_img);
  };
  media_ = open_raw_media(find_raw_segments(paths, files, names_by_libtsk), files, info_);
}

// The names may have come to mean other files since the host opened them, so the two must agree.
bool Image::reopen_files_of(TSK_IMG_INFO& host_image, const Source& host_media) {
  constexpr size_t kCompared = 64 << 10;
  const bool is_ewf = host_image.itype == TSK_IMG_TYPE_EWF_EWF;
  if ((!is_ewf && host_image.itype != TSK_IMG_TYPE_RAW) || host_image.num_img < 1) return false;
  const std::vector<std::filesystem::path> paths(host_image.images,
                                                 host_image.images + host_image.num_img);
  try {
    is_ewf ? open_ewf(paths, files_on_disk()) : open_raw(paths, files_on_disk());
  } catch (const Error&) {
    return false;
  }
  const bool damaged = !info_.faults.empty();
  return size() == host_media.size() &&
         (damaged || read_bytes(0, kCompared) == host_media.read_bytes(0, kCompared));
}

}  // namespace sqlcarve
