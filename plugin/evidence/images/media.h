// The containers that need no libtsk: E01 and raw.
#pragma once

#include "plugin/evidence/images/raw_source.h"
#include "plugin/evidence/inputs/disk_image.h"

namespace sqlcarve {

constexpr unsigned kSmallestSectorSize = 512;

// Throws Error unless `size` is 0 or can be a sector's.
unsigned checked_sector_size(unsigned size);

// The type, as for -i, that was asked for or else that the content shows. Throws Error for an empty
// file, and for a container that cannot be read, with its format and how to convert it.
std::string container_type(const std::filesystem::path& path, const std::string& asked,
                           const FileSet& files);

// Both fill in `info`, and keep a sector size that it has. They throw Error.
std::shared_ptr<const Source> open_ewf_media(const std::vector<std::filesystem::path>& paths,
                                             const FileSet& files, ImageInfo& info);
std::shared_ptr<const Source> open_raw_media(const RawSegments& segments, const FileSet& files,
                                             ImageInfo& info);

}  // namespace sqlcarve
