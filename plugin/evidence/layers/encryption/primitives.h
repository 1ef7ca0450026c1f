#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <string_view>

#include "plugin/base/byte_view.h"

struct evp_cipher_ctx_st;
struct evp_mac_ctx_st;

// OpenSSL and libargon2, in the forms that the layers need. Each throws Error for a hash or a size
// of key that the library does not have.
namespace sqlcarve::crypto {

// `hash` is OpenSSL's name for it, such as "sha256".
Bytes digest(const std::string& hash, ByteView data);
Bytes hmac(const std::string& hash, ByteView key, ByteView data);
Bytes pbkdf2(const std::string& hash, ByteView password, ByteView salt, uint64_t rounds,
             size_t size);

// For data that comes in pieces.
class Hmac {
 public:
  Hmac(std::string hash, ByteView key);

  void update(ByteView data);
  Bytes finish();

 private:
  std::unique_ptr<evp_mac_ctx_st, void (*)(evp_mac_ctx_st*)> state_;
};

struct Argon2Cost {
  bool hybrid = true;  // Argon2id, or else Argon2i.
  uint32_t passes = 0;
  uint32_t kibibytes = 0;
  uint32_t lanes = 0;
};
Bytes argon2(const Argon2Cost& cost, ByteView password, ByteView salt, size_t size);

// BitLocker's stretching of a key: a million rounds of SHA-256.
Bytes stretch_with_sha256(ByteView initial, ByteView salt);

// Nothing if the tag does not prove the key.
std::optional<Bytes> decrypt_ccm(ByteView key, ByteView nonce, ByteView tag, ByteView data);

Bytes from_base64(std::string_view text);

// AES without padding. One thread at a time.
class Aes {
 public:
  enum class Mode : uint8_t { kEcb, kCbc, kXts };
  enum class Direction : uint8_t { kDecrypt, kEncrypt };

  Aes(Mode mode, ByteView key, Direction direction = Direction::kDecrypt);

  // In place. `data` is whole blocks, and `iv` is empty for ECB.
  void apply(ByteView iv, std::span<uint8_t> data);

 private:
  std::unique_ptr<evp_cipher_ctx_st, void (*)(evp_cipher_ctx_st*)> state_;
};

}  // namespace sqlcarve::crypto
