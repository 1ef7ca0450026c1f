#include "plugin/evidence/layers/archives/zip_encryption.h"

#include <zlib.h>

#include <array>

#include "plugin/evidence/layers/encryption/primitives.h"

namespace sqlcarve::archives {
namespace {

constexpr size_t kDecryptionStep = 64 << 10;

class PkwareKeys {
 public:
  explicit PkwareKeys(ByteView password) {
    for (const uint8_t byte : password) update(byte);
  }

  void decrypt(std::span<uint8_t> bytes) {
    for (uint8_t& byte : bytes) {
      const uint32_t low = (keys_[2] & 0xFFFF) | 2;
      byte ^= static_cast<uint8_t>(low * (low ^ 1) >> 8);
      update(byte);
    }
  }

 private:
  void update(uint8_t plain) {
    const auto crc_step = [&](uint32_t crc, uint32_t byte) {
      return static_cast<uint32_t>(table_[(crc ^ byte) & 0xFF]) ^ crc >> 8;
    };
    keys_[0] = crc_step(keys_[0], plain);
    keys_[1] = (keys_[1] + (keys_[0] & 0xFF)) * 134775813 + 1;
    keys_[2] = crc_step(keys_[2], keys_[1] >> 24);
  }

  const z_crc_t* table_ = get_crc_table();
  std::array<uint32_t, 3> keys_{0x12345678, 0x23456789, 0x34567890};
};

class PkwareMember final : public DecryptedMember {
 public:
  PkwareMember(const Source& zip, Range data, const PkwareKeys& keys)
      : zip_(zip), data_(data), first_keys_(keys), keys_(keys) {}

  uint64_t size() const override { return data_.length; }

  // Each byte's key depends on all before it.
  bool read(uint64_t offset, std::span<uint8_t> out) const override {
    const std::span<uint8_t> held = zero_past_end(offset, out);
    if (held.empty()) return out.empty();
    if (offset < done_) {
      keys_ = first_keys_;
      done_ = 0;
    }
    while (done_ < offset) {
      Bytes skipped(std::min<uint64_t>(kDecryptionStep, offset - done_));
      take(skipped);
    }
    return take(held) && held.size() == out.size();
  }

 private:
  bool take(std::span<uint8_t> out) const {
    const bool whole = zip_.read(data_.offset + done_, out);
    keys_.decrypt(out);
    done_ += out.size();
    return whole;
  }

  const Source& zip_;
  const Range data_;
  const PkwareKeys first_keys_;
  mutable PkwareKeys keys_;
  mutable uint64_t done_ = 0;
};

class AesMember final : public DecryptedMember {
 public:
  static constexpr size_t kHmacSize = 10;

  AesMember(const Source& zip, Range data, ByteView key, ByteView hmac_key)
      : zip_(zip),
        data_(data),
        hmac_key_(hmac_key.begin(), hmac_key.end()),
        aes_(crypto::Aes::Mode::kEcb, key, crypto::Aes::Direction::kEncrypt) {}

  uint64_t size() const override { return data_.length; }

  // Counter mode, with a little-endian counter from 1.
  bool read(uint64_t offset, std::span<uint8_t> out) const override {
    constexpr size_t kBlock = 16;
    const std::span<uint8_t> held = zero_past_end(offset, out);
    const bool whole = zip_.read(data_.offset + offset, held);
    const size_t skip = offset % kBlock;
    Bytes stream((skip + held.size() + kBlock - 1) / kBlock * kBlock);
    for (size_t block = 0; block < stream.size() / kBlock; ++block) {
      for (size_t byte = 0; byte < 8; ++byte)
        stream[block * kBlock + byte] =
            static_cast<uint8_t>((offset / kBlock + block + 1) >> 8 * byte);
    }
    if (!stream.empty()) aes_.apply({}, stream);
    for (size_t at = 0; at < held.size(); ++at) held[at] ^= stream[skip + at];
    return whole && held.size() == out.size();
  }

  bool fails_hmac() const override {
    crypto::Hmac hmac("sha1", hmac_key_);
    for (uint64_t at = 0; at < data_.length; at += kDecryptionStep)
      hmac.update(zip_.read_bytes(data_.offset + at,
                                  std::min<uint64_t>(kDecryptionStep, data_.length - at)));
    return ByteView(hmac.finish()).sub(0, kHmacSize) !=
           ByteView(zip_.read_bytes(data_.end(), kHmacSize));
  }

 private:
  const Source& zip_;
  const Range data_;
  const Bytes hmac_key_;
  mutable crypto::Aes aes_;
};

// The data lies between the salt with two check bytes, and the HMAC.
std::unique_ptr<DecryptedMember> decrypt_aes(const Source& zip, Range stored, size_t strength,
                                             ByteView password) {
  constexpr uint64_t kRounds = 1000;
  const size_t key_size = 8 + 8 * strength;
  const size_t head_size = key_size / 2 + 2;
  if (strength > 3 || stored.length < head_size + AesMember::kHmacSize) return nullptr;
  const Bytes head = zip.read_bytes(stored.offset, head_size);
  const Bytes derived = crypto::pbkdf2("sha1", password, ByteView(head).sub(0, key_size / 2),
                                       kRounds, 2 * key_size + 2);
  const ByteView keys = derived;
  if (keys.from(2 * key_size) != ByteView(head).from(key_size / 2)) return nullptr;
  return std::make_unique<AesMember>(
      zip, Range{stored.offset + head_size, stored.length - head_size - AesMember::kHmacSize},
      keys.sub(0, key_size), keys.sub(key_size, key_size));
}

}  // namespace

std::unique_ptr<DecryptedMember> decrypt_member(const Source& zip, Range stored,
                                                const ZipEntry& entry, ByteView password) {
  constexpr size_t kHeadSize = 12;
  constexpr uint16_t kStrongEncryption = 0x40;
  if (entry.aes_strength != 0) return decrypt_aes(zip, stored, entry.aes_strength, password);
  if ((entry.flags & kStrongEncryption) != 0 || stored.length < kHeadSize) return nullptr;
  PkwareKeys keys(password);
  Bytes head = zip.read_bytes(stored.offset, kHeadSize);
  keys.decrypt(head);
  // A streamed member's CRC was not yet known, so its time serves.
  if (head.back() != (entry.streamed() ? entry.time >> 8U : entry.crc.value_or(0) >> 24))
    return nullptr;
  return std::make_unique<PkwareMember>(
      zip, Range{stored.offset + kHeadSize, stored.length - kHeadSize}, keys);
}

}  // namespace sqlcarve::archives
