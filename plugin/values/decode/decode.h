// What a packed value holds: its strings, and its structure as JSON.
#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "plugin/base/byte_view.h"

namespace sqlcarve {

// A few kilobytes can unpack to gigabytes. The limit is on all layers and the tree together.
inline constexpr size_t kLargestDecoding = size_t{32} << 20;
// The parsers recurse, and so do those of the programs that read our JSON.
inline constexpr size_t kDeepestDecoding = 100;

struct Decoded {
  std::vector<std::string_view> formats;  // Outermost first, each once.
  std::vector<std::string> text;          // Valid UTF-8.
  std::string value;                      // JSON.
  // Chance could have made these bytes, so they count only if the rest of their column agrees.
  bool needs_column = false;
};

struct DecodeResult {
  std::optional<Decoded> decoded;
  bool exceeds_limit = false;
  bool needs_dictionary = false;  // Zstandard's, which the application keeps elsewhere.
};

// `is_cut` says that `bytes` are only the start of the value. Thread-safe.
DecodeResult decode_value(ByteView bytes, bool is_cut, size_t size_limit = kLargestDecoding);

// Such a value, if it is decoded as cut, gives what precedes its first fault.
bool is_typedstream(ByteView bytes);

}  // namespace sqlcarve
