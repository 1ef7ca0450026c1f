// ZIP's method 9, which Windows uses for large files. Neither zlib nor libarchive reads it.
#pragma once

#include "plugin/evidence/layers/archives/byte_stream.h"

namespace sqlcarve::archives {

// It gives every byte before a break. The arguments must outlive it.
std::unique_ptr<ByteStream> open_deflate64(const Source& source, Range range,
                                           const Context& context);

}  // namespace sqlcarve::archives
