// A property list, as its binary and XML forms both give it.
#pragma once

#include "plugin/values/decode/parsers.h"

namespace sqlcarve::decode {

struct PlistObject {
  enum class Kind : uint8_t { kLiteral, kReal, kDate, kString, kData, kUid, kArray, kDictionary };

  Kind kind = Kind::kLiteral;
  std::string content = "null";  // JSON, a date in ISO 8601, UTF-8, or bytes.
  double real = 0;
  uint64_t uid = 0;
  // Indexes into the list, which may be wrong. A dictionary has as many keys as children.
  std::vector<uint64_t> keys;
  std::vector<uint64_t> children;
  bool is_cut = false;
};

using Plist = std::vector<PlistObject>;

// From seconds since 2001. A date beyond the years 1 to 9999 stays a number.
PlistObject plist_date(double seconds);

// An NSKeyedArchiver archive becomes the tree of objects that it stands for. Throws Error.
void write_plist(const Plist& plist, uint64_t root, Tree& tree);

}  // namespace sqlcarve::decode
