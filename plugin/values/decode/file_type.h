#pragma once

#include <optional>
#include <string_view>

#include "plugin/base/byte_view.h"

namespace sqlcarve::output {

struct FileType {
  std::string_view extension;
  std::string_view mime_type;
};

// By signature. Types that a browser would run, such as HTML and SVG, are never named.
std::optional<FileType> recognise_file(ByteView content);

}  // namespace sqlcarve::output
