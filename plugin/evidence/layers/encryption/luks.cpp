#include "plugin/evidence/layers/encryption/luks.h"

#include <algorithm>

#include "plugin/base/error.h"
#include "plugin/base/text.h"
#include "plugin/evidence/layers/encryption/luks_header.h"
#include "plugin/evidence/layers/encryption/sector_cipher.h"

namespace sqlcarve {
namespace {

using crypto::Aes;
using crypto::SectorCipher;

// From dm-crypt's name for it.
SectorCipher luks_cipher(std::string_view name, Bytes key) {
  using Iv = SectorCipher::Iv;
  constexpr std::string_view kEssiv = "aes-cbc-essiv:";
  SectorCipher cipher{.mode = name.starts_with("aes-xts") ? Aes::Mode::kXts : Aes::Mode::kCbc,
                      .key = std::move(key)};
  if (name.starts_with("aes-ecb")) {
    cipher.mode = Aes::Mode::kEcb;
    cipher.iv = Iv::kNone;
  } else if (name.starts_with(kEssiv)) {
    cipher.iv = Iv::kEssiv;
    cipher.iv_key = crypto::digest(std::string(name.substr(kEssiv.size())), cipher.key);
  } else if (name == "aes-xts-plain" || name == "aes-cbc-plain") {
    cipher.iv = Iv::kLowSectorNumber;
  } else if (name != "aes-xts-plain64" && name != "aes-cbc-plain64") {
    throw Error("its cipher, " + printable(name) + ", is not supported");
  }
  return cipher;
}

Bytes derive(const crypto::KeyDerivation& how, ByteView password, size_t size) {
  return how.argon2 ? crypto::argon2(*how.argon2, password, how.salt, size)
                    : crypto::pbkdf2(how.hash, password, how.salt, how.rounds, size);
}

// Each piece of a hash's length is replaced by the hash of its number and itself.
void diffuse(const std::string& hash, size_t piece_size, Bytes& key) {
  for (size_t start = 0; start < key.size(); start += piece_size) {
    const ByteView piece = ByteView(key).clip(start, piece_size);
    Bytes numbered{0, 0, 0, static_cast<uint8_t>(start / piece_size)};
    numbered.insert(numbered.end(), piece.begin(), piece.end());
    std::copy_n(crypto::digest(hash, numbered).begin(), piece.size(), &key[start]);
  }
}

Bytes key_in_slot(const Source& volume, const crypto::LuksKeySlot& slot, ByteView password) {
  Bytes stripes((slot.volume_key_size * slot.stripes + 511) / 512 * 512);
  volume.read(slot.offset, stripes);
  luks_cipher(slot.cipher, derive(slot.derivation, password, slot.cipher_key_size))
      .decrypt(0, stripes);
  const size_t piece_size = std::max<size_t>(1, crypto::digest(slot.stripe_hash, {}).size());
  Bytes key(slot.volume_key_size);
  for (size_t stripe = 0; stripe < slot.stripes; ++stripe) {
    if (stripe > 0) diffuse(slot.stripe_hash, piece_size, key);
    for (size_t byte = 0; byte < key.size(); ++byte)
      key[byte] ^= stripes[stripe * key.size() + byte];
  }
  return key;
}

// Raw bytes are the volume key, or the content of a key file.
std::optional<Bytes> volume_key_from(const Secret& secret, const Source& volume,
                                     const crypto::LuksHeader& header, const Context& context) {
  const auto is_key = [&](const Bytes& key) {
    return derive(header.digest_derivation, key, header.key_digest.size()) == header.key_digest;
  };
  if (!secret.raw_key.empty() && is_key(secret.raw_key)) return secret.raw_key;
  for (const crypto::LuksKeySlot& slot : header.slots) {
    context.check_cancelled();
    Bytes key = key_in_slot(volume, slot, secret.passphrase());
    if (is_key(key)) return key;
  }
  return std::nullopt;
}

}  // namespace

std::optional<Unlocked> unlock_luks(const std::shared_ptr<const Source>& volume,
                                    const Secrets& secrets, const Context& context) {
  const crypto::LuksHeader header = crypto::read_luks_header(*volume);
  luks_cipher(header.cipher, {});
  for (uint32_t number = 0; number < secrets.size(); ++number) {
    std::optional<Bytes> key = volume_key_from(secrets[number], *volume, header, context);
    if (!key) continue;
    SectorCipher cipher = luks_cipher(header.cipher, std::move(*key));
    cipher.sector_size = header.sector_size;
    const crypto::StoredRun all{.stored_at = header.data.offset,
                                .numbered_from = header.first_sector * cipher.numbered_size};
    return Unlocked{decrypted_volume(volume, std::move(cipher), {all}, header.data.length),
                    number + 1, header.cipher, header.sector_size == 512 ? 0 : header.sector_size,
                    header.data.offset};
  }
  return std::nullopt;
}

}  // namespace sqlcarve
