// An archive that was cut into numbered files, or a split ZIP.
#pragma once

#include <optional>

#include "plugin/evidence/images/raw_source.h"

namespace sqlcarve {

// Such as phone.zip or backup.tar.gz.0, whatever it holds.
bool is_named_like_archive(std::string_view name);
// Such as phone.7z.002, backup.tar.gz.ab or phone.z01.
bool is_named_like_part(std::string_view name);

// `path` is the first part, or the .zip that ends a split ZIP. Nothing for an archive of one file.
// Throws Error.
std::optional<RawSegments> find_archive_parts(const std::filesystem::path& path,
                                              const FileSet& files);

}  // namespace sqlcarve
