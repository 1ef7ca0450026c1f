#pragma once

#include <filesystem>

#include "plugin/evidence/images/disk_image.h"
#include "tsk_adapter/case_db/case_connection.h"

namespace sqlcarve::case_db {

// The object id of `image` in the case. Layouts over the wrong image would show an examiner the
// wrong bytes, so it throws Error unless something identifies the image and nothing contradicts.
int64_t find_image(const CaseConnection& connection, const std::filesystem::path& case_file,
                   const DiskImage& image);

// Whether the image is a virtual disk or archive, whose media and file are not the same bytes.
bool is_behind_layer(const DiskImage& image);

}  // namespace sqlcarve::case_db
