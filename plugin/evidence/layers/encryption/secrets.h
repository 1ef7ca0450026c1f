#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "plugin/base/source.h"

namespace sqlcarve {

// A password or key that the examiner has. It is never written anywhere.
struct Secret {
  // Throws Error, without the text, if "hex:" is not followed by whole bytes.
  explicit Secret(std::string_view given);

  // What a key is derived from. Applications also use bytes that are no text.
  ByteView passphrase() const { return password.empty() ? ByteView(raw_key) : ByteView(password); }

  // Hex digits without "hex:" may be either, and then both are set.
  std::string password;
  Bytes raw_key;
};

using Secrets = std::vector<Secret>;

// What an encrypted volume holds.
struct Unlocked {
  std::shared_ptr<const Source> content;
  std::optional<uint32_t> secret;  // Its number, from 1. None if it needed none.
  std::string cipher;              // Such as "AES-XTS 128".
  unsigned sector_size = 0;        // 0 for 512.
  uint64_t offset = 0;             // Where the content begins in the encrypted volume.
};

}  // namespace sqlcarve
