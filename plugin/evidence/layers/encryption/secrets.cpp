#include "plugin/evidence/layers/encryption/secrets.h"

#include <charconv>

#include "plugin/base/error.h"
#include "plugin/base/text.h"

namespace sqlcarve {
namespace {

// Such as 0a1b, 0x0a1b, x'0a1b', "x'0a1b'", 0a:1b and 0a 1b. Empty for anything else.
Bytes bytes_spelt_in(std::string text) {
  std::erase_if(text, [](char letter) {
    return std::string_view(" \t:\"'").find(letter) != std::string_view::npos;
  });
  text.erase(0, text.starts_with("0x") ? 2 : text.starts_with('x') ? 1 : 0);
  if (text.size() % 2 != 0 || text.find_first_not_of("0123456789abcdef") != std::string::npos)
    return {};
  Bytes bytes;
  for (size_t place = 0; place < text.size(); place += 2)
    std::from_chars(&text[place], &text[place] + 2, bytes.emplace_back(), 16);
  return bytes;
}

}  // namespace

Secret::Secret(std::string_view given) {
  constexpr std::string_view kPrefix = "hex:";
  constexpr size_t kKeySizeUnit = 16;
  if (given.empty()) throw Error("a key must not be empty");
  const std::string text = ascii_lower(trimmed(given));
  if (text.starts_with(kPrefix)) {
    raw_key = bytes_spelt_in(text.substr(kPrefix.size()));
    if (raw_key.empty())
      throw Error("a key that begins with \"hex:\" must go on with pairs of hex digits");
    return;
  }
  password = given;
  raw_key = bytes_spelt_in(text);
  if (raw_key.size() % kKeySizeUnit != 0) raw_key.clear();
}

}  // namespace sqlcarve
