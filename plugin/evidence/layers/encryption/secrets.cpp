#include "plugin/evidence/layers/encryption/secrets.h"

#include <charconv>

#include "plugin/base/error.h"

namespace sqlcarve {

Secret::Secret(std::string_view given) {
  constexpr std::string_view kPrefix = "hex:";
  if (given.empty()) throw Error("a key must not be empty");
  if (!given.starts_with(kPrefix)) {
    password = given;
    return;
  }
  given.remove_prefix(kPrefix.size());
  if (given.empty() || given.size() % 2 != 0 ||
      given.find_first_not_of("0123456789abcdefABCDEF") != std::string_view::npos)
    throw Error("a key that begins with \"hex:\" must go on with pairs of hex digits");
  for (size_t place = 0; place < given.size(); place += 2)
    std::from_chars(&given[place], &given[place] + 2, raw_key.emplace_back(), 16);
}

}  // namespace sqlcarve
