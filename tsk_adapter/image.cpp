#include "tsk_adapter/image.h"

#include "plugin/evidence/images/open_image.h"
#include "tsk_adapter/tsk_sources.h"

namespace sqlcarve {

ImageLibrary tsk_image_library() {
  using Paths = std::vector<std::filesystem::path>;
  return {[](const std::string& type) {
            return tsk_img_type_toid_utf8(type.c_str()) != TSK_IMG_TYPE_UNSUPP;
          },
          [](const Paths& paths, const std::string& type,
             const ImageOptions& options) -> std::shared_ptr<const Source> {
            // AFF's three layouts share one signature, and libtsk tells them apart.
            const bool any_aff = type == "aff" && options.type.empty();
            return tsk_media_source(open_tsk_image(
                paths, any_aff ? TSK_IMG_TYPE_AFF_ANY : tsk_img_type_toid_utf8(type.c_str()),
                options.sector_size));
          },
          [](const std::filesystem::path& first) {
            const TskImageHandle image = open_tsk_image({first}, TSK_IMG_TYPE_RAW, 0);
            return Paths(image->images, image->images + image->num_img);
          }};
}

Image::Image(const std::vector<std::filesystem::path>& paths, const ImageOptions& options) {
  open_files(paths, options);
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

Image::Image(std::shared_ptr<const Source> media, ImageInfo info)
    : media_(std::move(media)), info_(std::move(info)) {
  checked_sector_size(info_.sector_size);
}

void Image::open_files(const std::vector<std::filesystem::path>& paths,
                       const ImageOptions& options) {
  ImageMedia opened = open_image_media(paths, files_on_disk(), options, tsk_image_library());
  media_ = std::move(opened.media);
  info_ = std::move(opened.info);
}

// The names may have come to mean other files since the host opened them, so the two must agree.
bool Image::reopen_files_of(TSK_IMG_INFO& host_image, const Source& host_media) {
  constexpr size_t kCompared = 64 << 10;
  const bool is_ewf = host_image.itype == TSK_IMG_TYPE_EWF_EWF;
  if ((!is_ewf && host_image.itype != TSK_IMG_TYPE_RAW) || host_image.num_img < 1) return false;
  const std::vector<std::filesystem::path> paths(host_image.images,
                                                 host_image.images + host_image.num_img);
  try {
    open_files(paths, {is_ewf ? "ewf" : "raw", info_.sector_size});
  } catch (const Error&) {
    return false;
  }
  const bool damaged = !info_.faults.empty();
  return size() == host_media.size() &&
         (damaged || read_bytes(0, kCompared) == host_media.read_bytes(0, kCompared));
}

}  // namespace sqlcarve
