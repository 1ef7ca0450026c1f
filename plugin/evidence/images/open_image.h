// Which reader opens an image.
#pragma once

#include "plugin/evidence/images/disk_image.h"

namespace sqlcarve {

constexpr unsigned kSmallestSectorSize = 512;

// Throws Error unless `size` is 0 or can be a sector's.
unsigned checked_sector_size(unsigned size);

struct ImageMedia {
  std::shared_ptr<const Source> media;
  ImageInfo info;
  // Whether offsets in the media mean nothing to The Sleuth Kit, which would read the file as raw.
  bool is_layer = false;
  std::vector<std::string> warnings;
};

// `paths` are the segments in order; the first is enough where the rest are numbered after it.
// Throws Error for a missing or empty file, a bad option, or a container that cannot be read, with
// its format and how to convert it.
ImageMedia open_image_media(const std::vector<std::filesystem::path>& paths, const FileSet& files,
                            const ImageOptions& options, const ImageLibrary& library);

}  // namespace sqlcarve
