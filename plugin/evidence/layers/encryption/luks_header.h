#pragma once

#include <optional>
#include <string>
#include <vector>

#include "plugin/base/source.h"
#include "plugin/evidence/layers/encryption/primitives.h"

namespace sqlcarve::crypto {

struct KeyDerivation {
  std::optional<Argon2Cost> argon2;  // Otherwise PBKDF2.
  std::string hash;
  uint64_t rounds = 0;
  Bytes salt;
};

// The volume key, split into stripes and encrypted with a key that a password gives.
struct LuksKeySlot {
  KeyDerivation derivation;
  std::string cipher;
  size_t cipher_key_size = 0;
  size_t volume_key_size = 0;
  uint64_t offset = 0;
  uint32_t stripes = 0;
  std::string stripe_hash;
};

struct LuksHeader {
  std::string cipher;  // Such as "aes-xts-plain64".
  Range data;
  uint64_t first_sector = 0;  // The number that the first sector of the data was encrypted for.
  uint32_t sector_size = 512;
  std::vector<LuksKeySlot> slots;
  KeyDerivation digest_derivation;
  Bytes key_digest;
};

// Throws Error, also for costs that only a hostile header would ask.
LuksHeader read_luks_header(const Source& volume);

}  // namespace sqlcarve::crypto
