#include "plugin/evidence/layers/encryption/primitives.h"

#ifdef _WIN32
#include <openssl/kdf.h>
#else
#include <argon2.h>
#endif
#include <openssl/evp.h>
#include <openssl/hmac.h>

#include <algorithm>
#include <array>
#include <climits>

#include "plugin/base/error.h"
#include "plugin/base/text.h"

namespace sqlcarve::crypto {
namespace {

using CipherState = std::unique_ptr<EVP_CIPHER_CTX, void (*)(EVP_CIPHER_CTX*)>;

void require(bool done, std::string_view step) {
  if (!done) throw Error("OpenSSL refuses the parameters of " + std::string(step));
}

const EVP_MD* hash_named(const std::string& name) {
  const EVP_MD* hash = EVP_get_digestbyname(name.c_str());
  if (hash == nullptr)
    throw Error("it uses the hash \"" + printable(name) + "\", which OpenSSL lacks");
  return hash;
}

int length_of(size_t size) {
  require(size <= INT_MAX, "a length");
  return static_cast<int>(size);
}

const EVP_CIPHER* aes_of(Aes::Mode mode, size_t key_size) {
  const bool xts = mode == Aes::Mode::kXts;
  const std::string name = "aes-" + std::to_string(key_size * (xts ? 4 : 8)) +
                           (xts                       ? "-xts"
                            : mode == Aes::Mode::kCbc ? "-cbc"
                                                      : "-ecb");
  const EVP_CIPHER* cipher = EVP_get_cipherbyname(name.c_str());
  if (cipher == nullptr) throw Error("it uses " + name + ", which OpenSSL lacks");
  return cipher;
}

}  // namespace

Bytes digest(const std::string& hash, ByteView data) {
  Bytes sum(EVP_MAX_MD_SIZE);
  unsigned size = 0;
  require(EVP_Digest(data.begin(), data.size(), sum.data(), &size, hash_named(hash), nullptr) == 1,
          hash);
  sum.resize(size);
  return sum;
}

Bytes hmac(const std::string& hash, ByteView key, ByteView data) {
  Bytes sum(EVP_MAX_MD_SIZE);
  unsigned size = 0;
  require(HMAC(hash_named(hash), key.begin(), length_of(key.size()), data.begin(), data.size(),
               sum.data(), &size) != nullptr,
          "HMAC");
  sum.resize(size);
  return sum;
}

Hmac::Hmac(std::string hash, ByteView key) : state_(nullptr, EVP_MAC_CTX_free) {
  const std::unique_ptr<EVP_MAC, void (*)(EVP_MAC*)> method(EVP_MAC_fetch(nullptr, "HMAC", nullptr),
                                                            EVP_MAC_free);
  if (method) state_.reset(EVP_MAC_CTX_new(method.get()));
  const std::array settings{OSSL_PARAM_construct_utf8_string("digest", hash.data(), 0),
                            OSSL_PARAM_construct_end()};
  require(state_ && EVP_MAC_init(state_.get(), key.begin(), key.size(), settings.data()) == 1,
          "HMAC");
}

void Hmac::update(ByteView data) {
  require(EVP_MAC_update(state_.get(), data.begin(), data.size()) == 1, "HMAC");
}

Bytes Hmac::finish() {
  Bytes sum(EVP_MAX_MD_SIZE);
  size_t size = 0;
  require(EVP_MAC_final(state_.get(), sum.data(), &size, sum.size()) == 1, "HMAC");
  sum.resize(size);
  return sum;
}

Bytes pbkdf2(const std::string& hash, ByteView password, ByteView salt, uint64_t rounds,
             size_t size) {
  Bytes key(size);
  const std::string letters(password.chars());
  require(PKCS5_PBKDF2_HMAC(letters.data(), length_of(letters.size()), salt.begin(),
                            length_of(salt.size()), length_of(rounds), hash_named(hash),
                            length_of(size), key.data()) == 1,
          "PBKDF2");
  return key;
}

Bytes argon2(const Argon2Cost& cost, ByteView password, ByteView salt, size_t size) {
  Bytes key(size);
#ifdef _WIN32  // Which has no libargon2, and an OpenSSL that is new enough.
  const std::unique_ptr<EVP_KDF, decltype(&EVP_KDF_free)> method(
      EVP_KDF_fetch(nullptr, cost.hybrid ? "ARGON2ID" : "ARGON2I", nullptr), EVP_KDF_free);
  const std::unique_ptr<EVP_KDF_CTX, decltype(&EVP_KDF_CTX_free)> state(
      EVP_KDF_CTX_new(method.get()), EVP_KDF_CTX_free);
  Argon2Cost given = cost;
  const auto octets = [](const char* name, ByteView bytes) {
    return OSSL_PARAM_construct_octet_string(name, const_cast<uint8_t*>(bytes.begin()),
                                             bytes.size());
  };
  const std::array settings{octets("pass", password),
                            octets("salt", salt),
                            OSSL_PARAM_construct_uint32("iter", &given.passes),
                            OSSL_PARAM_construct_uint32("memcost", &given.kibibytes),
                            OSSL_PARAM_construct_uint32("lanes", &given.lanes),
                            OSSL_PARAM_construct_end()};
  require(state && EVP_KDF_derive(state.get(), key.data(), key.size(), settings.data()) == 1,
          "Argon2");
#else
  const int result = argon2_hash(cost.passes, cost.kibibytes, cost.lanes, password.begin(),
                                 password.size(), salt.begin(), salt.size(), key.data(), key.size(),
                                 nullptr, 0, cost.hybrid ? Argon2_id : Argon2_i, ARGON2_VERSION_13);
  if (result != ARGON2_OK)
    throw Error(std::string("Argon2 failed: ") + argon2_error_message(result));
#endif
  return key;
}

// Each round hashes the last sum, the first, the salt and the number of the round.
Bytes stretch_with_sha256(ByteView initial, ByteView salt) {
  constexpr uint64_t kRounds = 1 << 20;
  constexpr size_t kSumSize = 32;
  std::array<uint8_t, 88> block{};
  std::ranges::copy(initial.sub(0, kSumSize), block.begin() + kSumSize);
  std::ranges::copy(salt.sub(0, 16), block.begin() + 2 * kSumSize);
  const std::unique_ptr<EVP_MD_CTX, decltype(&EVP_MD_CTX_free)> state(EVP_MD_CTX_new(),
                                                                      EVP_MD_CTX_free);
  require(state && EVP_DigestInit_ex(state.get(), EVP_sha256(), nullptr) == 1, "SHA-256");
  for (uint64_t round = 0; round < kRounds; ++round) {
    for (size_t byte = 0; byte < 8; ++byte)
      block[80 + byte] = static_cast<uint8_t>(round >> 8 * byte);
    require(EVP_DigestInit_ex(state.get(), nullptr, nullptr) == 1 &&
                EVP_DigestUpdate(state.get(), block.data(), block.size()) == 1 &&
                EVP_DigestFinal_ex(state.get(), block.data(), nullptr) == 1,
            "SHA-256");
  }
  return {block.begin(), block.begin() + kSumSize};
}

std::optional<Bytes> decrypt_ccm(ByteView key, ByteView nonce, ByteView tag, ByteView data) {
  if (key.size() != 32 || data.empty()) return std::nullopt;
  const CipherState state(EVP_CIPHER_CTX_new(), EVP_CIPHER_CTX_free);
  Bytes expected(tag.begin(), tag.end());
  require(state &&
              EVP_DecryptInit_ex(state.get(), EVP_aes_256_ccm(), nullptr, nullptr, nullptr) == 1 &&
              EVP_CIPHER_CTX_ctrl(state.get(), EVP_CTRL_AEAD_SET_IVLEN, length_of(nonce.size()),
                                  nullptr) == 1 &&
              EVP_CIPHER_CTX_ctrl(state.get(), EVP_CTRL_AEAD_SET_TAG, length_of(expected.size()),
                                  expected.data()) == 1 &&
              EVP_DecryptInit_ex(state.get(), nullptr, nullptr, key.begin(), nonce.begin()) == 1,
          "AES-CCM");
  Bytes plain(data.size());
  int size = 0;
  if (EVP_DecryptUpdate(state.get(), plain.data(), &size, data.begin(), length_of(data.size())) !=
      1)
    return std::nullopt;
  return plain;
}

Bytes from_base64(std::string_view text) {
  Bytes bytes(text.size());
  const int size = EVP_DecodeBlock(bytes.data(), ByteView(text).begin(), length_of(text.size()));
  const auto padding = static_cast<int>(text.size() - (text.find_last_not_of('=') + 1));
  require(size >= padding, "Base64");
  bytes.resize(static_cast<size_t>(size - padding));
  return bytes;
}

Aes::Aes(Mode mode, ByteView key, Direction direction)
    : state_(EVP_CIPHER_CTX_new(), EVP_CIPHER_CTX_free) {
  require(state_ && EVP_CipherInit_ex(state_.get(), aes_of(mode, key.size()), nullptr, key.begin(),
                                      nullptr, direction == Direction::kEncrypt ? 1 : 0) == 1,
          "AES");
  if (mode != Mode::kXts) EVP_CIPHER_CTX_set_padding(state_.get(), 0);
}

void Aes::apply(ByteView iv, std::span<uint8_t> data) {
  int size = 0;
  require((iv.empty() || EVP_CipherInit_ex(state_.get(), nullptr, nullptr, nullptr,
                                           iv.sub(0, 16).begin(), -1) == 1) &&
              EVP_CipherUpdate(state_.get(), data.data(), &size, data.data(),
                               length_of(data.size())) == 1,
          "AES");
}

}  // namespace sqlcarve::crypto
