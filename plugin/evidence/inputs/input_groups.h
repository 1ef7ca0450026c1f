#pragma once

#include <cstdint>
#include <filesystem>
#include <vector>

#include "plugin/base/context.h"

namespace sqlcarve {

// One thing that the examiner gave.
struct Input {
  enum class Kind : uint8_t { kFolder, kLooseFile, kArchive, kImage };

  Kind kind = Kind::kImage;
  std::vector<std::filesystem::path> paths;  // Several only for the parts of an image or archive.
};

// Tells which of the paths are segments of one image. With `one_image`, they all are. Throws Error
// for a path that cannot be opened.
std::vector<Input> group_inputs(const std::vector<std::filesystem::path>& paths, bool one_image,
                                const Context& context);

}  // namespace sqlcarve
