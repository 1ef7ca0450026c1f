#include "plugin/evidence/layers/encryption/bitlocker.h"

#include <fmt/format.h>

#include <charconv>

#include "plugin/base/error.h"
#include "plugin/base/text.h"
#include "plugin/evidence/layers/encryption/bitlocker_metadata.h"

namespace sqlcarve {
namespace {

using crypto::BitLockerMetadata;

// The methods go on from this in pairs of 128 and 256 bits: CBC with the diffuser, CBC, and XTS.
constexpr uint16_t kFirstMethod = 0x8000;
constexpr uint16_t kMethodCount = 6;
// Windows makes a handful, and each takes a million rounds to try.
constexpr size_t kMostProtectorsTried = 16;

struct Method {
  size_t key_size = 0;
  bool diffuser = false;
  bool xts = false;
};

Method method_of(uint16_t code) {
  const int number = code - kFirstMethod;
  if (number < 0 || number >= kMethodCount)
    throw Error(fmt::format("its method of encryption, {:#x}, is not known", code));
  return {number % 2 == 0 ? size_t{16} : size_t{32}, number < 2, number >= 4};
}

// The plain text is an entry, whose key follows a header and the number of a method.
std::optional<Bytes> unwrap(ByteView wrapped, ByteView key) {
  constexpr size_t kKeyOffset = 12;
  if (wrapped.size() <= 28 + kKeyOffset) return std::nullopt;
  std::optional<Bytes> entry =
      crypto::decrypt_ccm(key, wrapped.sub(0, 12), wrapped.sub(12, 16), wrapped.from(28));
  if (entry) entry->erase(entry->begin(), entry->begin() + kKeyOffset);
  return entry;
}

// Eight groups of six digits, each eleven times a number of 16 bits.
std::optional<Bytes> recovery_key_in(std::string password) {
  constexpr size_t kGroupSize = 6;
  std::erase_if(password,
                [](char letter) { return letter == '-' || letter == ' ' || letter == '\t'; });
  if (password.size() != 8 * kGroupSize ||
      password.find_first_not_of("0123456789") != std::string::npos)
    return std::nullopt;
  Bytes key;
  for (size_t start = 0; start < password.size(); start += kGroupSize) {
    uint32_t group = 0;
    std::from_chars(&password[start], &password[start] + kGroupSize, group);
    if (group % 11 != 0 || group / 11 > UINT16_MAX) return std::nullopt;
    key.push_back(static_cast<uint8_t>(group / 11));
    key.push_back(static_cast<uint8_t>(group / 11 >> 8));
  }
  return key;
}

// With no secret, only a clear key is tried. Raw bytes may be the master key, or a startup key.
std::optional<Bytes> volume_key_of(const BitLockerMetadata& metadata, const Secret* secret,
                                   const Context& context) {
  Bytes hashed;
  if (secret != nullptr && !secret->raw_key.empty()) {
    if (auto key = unwrap(metadata.wrapped_volume_key, secret->raw_key)) return key;
  }
  if (secret != nullptr && !secret->password.empty()) {
    const std::optional<Bytes> recovery = recovery_key_in(secret->password);
    hashed = crypto::digest(
        "sha256", recovery ? *recovery
                           : crypto::digest("sha256", encode_text(ByteView(secret->password),
                                                                  TextEncoding::kUtf16Le)));
  }
  const std::span protectors(metadata.protectors);
  for (const crypto::KeyProtector& protector :
       protectors.first(std::min(protectors.size(), kMostProtectorsTried))) {
    context.check_cancelled();
    const Bytes key = secret == nullptr ? protector.clear_key
                      : hashed.empty() || protector.salt.empty()
                          ? secret->raw_key
                          : crypto::stretch_with_sha256(hashed, protector.salt);
    if (const std::optional<Bytes> master = unwrap(protector.wrapped_key, key))
      return unwrap(metadata.wrapped_volume_key, *master);
  }
  return std::nullopt;
}

// The diffuser's key is the second half of the volume key, whatever the length of that.
std::shared_ptr<const Source> decrypt_with(ByteView key,
                                           const std::shared_ptr<const Source>& volume,
                                           const BitLockerMetadata& metadata) {
  using Iv = crypto::SectorCipher::Iv;
  const Method method = method_of(metadata.method);
  if (key.size() < method.key_size * (method.xts || method.diffuser ? 2 : 1)) return nullptr;
  const ByteView own = key.sub(0, method.key_size * (method.xts ? 2 : 1));
  const ByteView diffuser = method.diffuser ? key.sub(key.size() / 2, method.key_size) : ByteView();
  return decrypted_volume(volume,
                          {.mode = method.xts ? crypto::Aes::Mode::kXts : crypto::Aes::Mode::kCbc,
                           .iv = method.xts ? Iv::kSectorNumber : Iv::kEncryptedOffset,
                           .key = {own.begin(), own.end()},
                           .diffuser_key = {diffuser.begin(), diffuser.end()},
                           .sector_size = metadata.sector_size,
                           .numbered_size = metadata.sector_size},
                          metadata.runs, volume->size());
}

// Nothing proves a raw volume key but what it decrypts. Every file system leaves runs of zeros
// near its start, which a wrong key never gives.
bool decrypts_to_zeros(const Source& unlocked, std::span<const crypto::StoredRun> runs) {
  constexpr uint64_t kCheckedSize = 1 << 20;
  constexpr size_t kMostCheckedRuns = 16;
  const std::string zeros(12, '\0');
  size_t checked = 0;
  for (size_t number = 0; number < runs.size() && checked < kMostCheckedRuns; ++number) {
    if (runs[number].kind != crypto::StoredRun::Kind::kEncrypted) continue;
    ++checked;
    const uint64_t end =
        std::min(unlocked.size(), number + 1 < runs.size() ? runs[number + 1].offset : UINT64_MAX);
    Bytes bytes(std::min(kCheckedSize, end - std::min(end, runs[number].offset)));
    if (unlocked.read(runs[number].offset, bytes) &&
        ByteView(bytes).chars().find(zeros) != std::string_view::npos)
      return true;
  }
  return false;
}

}  // namespace

std::optional<Unlocked> unlock_bitlocker(const std::shared_ptr<const Source>& volume,
                                         const Secrets& secrets, const Context& context) {
  const BitLockerMetadata metadata = crypto::read_bitlocker_metadata(*volume);
  const Method method = method_of(metadata.method);
  Unlocked unlocked{
      .cipher = fmt::format("AES-{} {}{}", method.xts ? "XTS" : "CBC", 8 * method.key_size,
                            method.diffuser ? " with diffuser" : ""),
      .sector_size = metadata.sector_size == 512 ? 0 : metadata.sector_size};
  for (uint32_t number = 0; number <= secrets.size(); ++number) {
    const Secret* secret = number == 0 ? nullptr : &secrets[number - 1];
    const std::optional<Bytes> key = volume_key_of(metadata, secret, context);
    unlocked.content = decrypt_with(key                 ? ByteView(*key)
                                    : secret != nullptr ? ByteView(secret->raw_key)
                                                        : ByteView(),
                                    volume, metadata);
    if (!unlocked.content || (!key && !decrypts_to_zeros(*unlocked.content, metadata.runs)))
      continue;
    if (number > 0) unlocked.secret = number;
    return unlocked;
  }
  return std::nullopt;
}

}  // namespace sqlcarve
