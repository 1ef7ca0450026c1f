#pragma once

#include <cstdint>
#include <vector>

#include "plugin/base/source.h"
#include "plugin/evidence/layers/encryption/sector_cipher.h"

namespace sqlcarve::crypto {

// A copy of the volume master key, and what it is encrypted with.
struct KeyProtector {
  Bytes clear_key;    // While protection is suspended.
  Bytes salt;         // For a password or a recovery password.
  Bytes wrapped_key;  // The nonce, the tag and the ciphertext of AES-CCM.
};

struct BitLockerMetadata {
  uint16_t method = 0;
  uint32_t sector_size = 0;
  std::vector<KeyProtector> protectors;
  Bytes wrapped_volume_key;
  std::vector<StoredRun> runs;
};

// Throws Error.
BitLockerMetadata read_bitlocker_metadata(const Source& volume);

}  // namespace sqlcarve::crypto
