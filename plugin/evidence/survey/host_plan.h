// Surveys without libtsk: by what a host has read of an image, and by our own readers.
#pragma once

#include "plugin/evidence/images/disk_image.h"

namespace sqlcarve {

// `image`, with the volumes, free space and files that the JSON in `plan` lists (docs/plan.md).
// Its survey throws Error for a plan that is malformed or does not fit the image.
std::shared_ptr<const DiskImage> with_plan(std::shared_ptr<const DiskImage> image,
                                           const std::filesystem::path& plan);

// Throws Error for options that need libtsk.
SearchSpace survey_without_libtsk(const DiskImage& image, const SurveyOptions& options,
                                  const Context& context);

}  // namespace sqlcarve
