#pragma once

#include <cstdint>
#include <memory>
#include <span>
#include <vector>

#include "plugin/base/source.h"
#include "plugin/evidence/layers/encryption/primitives.h"

namespace sqlcarve::crypto {

// How a volume encrypts each of its sectors.
struct SectorCipher {
  // What a sector's IV or tweak is made from.
  enum class Iv : uint8_t {
    kNone,
    kSectorNumber,
    kLowSectorNumber,  // Its low 32 bits.
    kEssiv,            // The number, encrypted with `iv_key`.
    kEncryptedOffset,  // The offset in bytes, encrypted with `key`.
  };

  Aes::Mode mode = Aes::Mode::kXts;
  Iv iv = Iv::kSectorNumber;
  Bytes key;
  Bytes iv_key;
  Bytes diffuser_key;  // Empty without BitLocker's diffuser.
  uint32_t sector_size = 512;
  uint32_t numbered_size = 512;  // The bytes from one sector number to the next.

  // In place. `sectors` are whole, and begin at `offset` of what is numbered.
  void decrypt(uint64_t offset, std::span<uint8_t> sectors) const;
};

// A run of an unlocked volume, and where the encrypted one stores it. All are whole sectors.
struct StoredRun {
  enum class Kind : uint8_t { kEncrypted, kPlain, kZeros };

  uint64_t offset = 0;  // In the unlocked volume. The run ends where the next begins.
  Kind kind = Kind::kEncrypted;
  uint64_t stored_at = 0;
  uint64_t numbered_from = 0;  // The offset that its first sector was encrypted for.
};

// `runs` ascend from 0.
std::shared_ptr<const Source> decrypted_volume(std::shared_ptr<const Source> stored,
                                               SectorCipher cipher, std::vector<StoredRun> runs,
                                               uint64_t size);

}  // namespace sqlcarve::crypto
