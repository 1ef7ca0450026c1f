// What is kept of a page that has no b-tree header, so that it is read once however many slots
// consider it.
#pragma once

#include <cstdint>

#include "plugin/base/byte_view.h"
#include "plugin/format/header.h"

namespace sqlcarve::carving {

// How bytes look. A payload mostly looks the same on both sides of a page boundary.
enum class Texture : uint8_t { kUnclear, kText, kNoise };

Texture texture_of_start(ByteView bytes);
Texture texture_of_end(ByteView bytes);

// How many bytes at the start are text, allowing for a character that the page boundary has cut.
size_t text_length(ByteView bytes, TextEncoding encoding);

struct RawPageSummary {
  static RawPageSummary of(ByteView page, const DatabaseHeader& header);

  uint64_t content = 0;  // A fingerprint.
  uint32_t next = 0;     // The first word.
  uint32_t used = 0;     // The length up to the last usable byte that is not zero.
  uint32_t text = 0;     // How many bytes after the first word are text.
  Texture texture = Texture::kUnclear;
  bool like_btree = false;
};

}  // namespace sqlcarve::carving
