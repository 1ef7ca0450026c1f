#include "plugin/evidence/layers/encryption/sector_cipher.h"

#include <algorithm>
#include <array>
#include <bit>
#include <cstring>

#include "plugin/evidence/layers/layer_source.h"

namespace sqlcarve::crypto {
namespace {

using Block = std::array<uint8_t, 16>;

Block block_of(uint64_t number) {
  Block block{};
  for (size_t byte = 0; byte < 8; ++byte) block[byte] = static_cast<uint8_t>(number >> 8 * byte);
  return block;
}

// BitLocker's Elephant diffuser, undone: part B three times, and then part A five times.
void undiffuse(std::span<uint8_t> sector, std::vector<uint32_t>& words) {
  static_assert(std::endian::native == std::endian::little);
  constexpr std::array kTurnsOfB{0, 10, 0, 25};
  constexpr std::array kTurnsOfA{9, 0, 13, 0};
  words.resize(sector.size() / 4);
  std::memcpy(words.data(), sector.data(), sector.size());
  const size_t mask = words.size() - 1;
  for (size_t step = 0; step < 3 * words.size(); ++step)
    words[step & mask] +=
        words[(step + 2) & mask] ^ std::rotl(words[(step + 5) & mask], kTurnsOfB[step % 4]);
  for (size_t step = 0; step < 5 * words.size(); ++step)
    words[step & mask] +=
        words[(step - 2) & mask] ^ std::rotl(words[(step - 5) & mask], kTurnsOfA[step % 4]);
  std::memcpy(sector.data(), words.data(), sector.size());
}

void remove_sector_key(Aes& encrypter, uint64_t offset, std::span<uint8_t> sector) {
  std::array<uint8_t, 32> key{};
  std::ranges::copy(block_of(offset), key.begin());
  std::ranges::copy(block_of(offset), key.begin() + 16);
  key.back() = 0x80;
  encrypter.apply({}, key);
  for (size_t place = 0; place < sector.size(); ++place) sector[place] ^= key[place % key.size()];
}

class DecryptedVolume final : public LayerSource {
 public:
  DecryptedVolume(std::shared_ptr<const Source> stored, SectorCipher cipher,
                  std::vector<StoredRun> runs, uint64_t size)
      : LayerSource(size),
        stored_(std::move(stored)),
        cipher_(std::move(cipher)),
        runs_(std::move(runs)) {}

 private:
  size_t read_run(uint64_t offset, std::span<uint8_t> out) const override {
    const auto next = std::ranges::upper_bound(runs_, offset, {}, &StoredRun::offset);
    if (next != runs_.end()) out = within_block(offset, next->offset, out);
    const StoredRun& run = *std::prev(next);
    const uint64_t within = offset - run.offset;
    if (run.kind == StoredRun::Kind::kZeros) return zero(out);
    if (run.kind == StoredRun::Kind::kPlain)
      return copy(*stored_, run.stored_at + within, offset, out);

    const size_t sector = cipher_.sector_size;
    if (within % sector == 0 && out.size() >= sector) {
      out = out.first(out.size() / sector * sector);
      read_sectors(run, within, out);
      return out.size();
    }
    Bytes whole(sector);
    read_sectors(run, within - within % sector, whole);
    out = within_block(within, sector, out);
    std::ranges::copy(ByteView(whole).sub(within % sector, out.size()), out.begin());
    return out.size();
  }

  // Zeros that stand for lost bytes must not be decrypted into noise.
  void read_sectors(const StoredRun& run, uint64_t within, std::span<uint8_t> out) const {
    const uint64_t offset = run.offset + within;
    const size_t sector = cipher_.sector_size;
    copy(*stored_, run.stored_at + within, offset, out);
    cipher_.decrypt(run.numbered_from + within, out);
    for (const Range lost : unreadable({offset, out.size()})) {
      const size_t first = (lost.offset - offset) / sector * sector;
      const size_t end = (lost.end() - offset + sector - 1) / sector * sector;
      lose(offset + first, out.subspan(first, end - first));
    }
  }

  const std::shared_ptr<const Source> stored_;
  const SectorCipher cipher_;
  const std::vector<StoredRun> runs_;
};

}  // namespace

void SectorCipher::decrypt(uint64_t offset, std::span<uint8_t> sectors) const {
  Aes decrypter(mode, key);
  if (iv == Iv::kNone) return decrypter.apply({}, sectors);
  std::optional<Aes> iv_encrypter;
  std::optional<Aes> sector_key_encrypter;
  if (iv == Iv::kEssiv || iv == Iv::kEncryptedOffset)
    iv_encrypter.emplace(Aes::Mode::kEcb, iv == Iv::kEssiv ? iv_key : key,
                         Aes::Direction::kEncrypt);
  if (!diffuser_key.empty())
    sector_key_encrypter.emplace(Aes::Mode::kEcb, diffuser_key, Aes::Direction::kEncrypt);
  std::vector<uint32_t> words;
  for (size_t done = 0; done < sectors.size(); done += sector_size) {
    const std::span<uint8_t> sector = sectors.subspan(done, sector_size);
    const uint64_t number = (offset + done) / numbered_size;
    Block block = block_of(iv == Iv::kEncryptedOffset   ? offset + done
                           : iv == Iv::kLowSectorNumber ? number & UINT32_MAX
                                                        : number);
    if (iv_encrypter) iv_encrypter->apply({}, block);
    decrypter.apply({block.data(), block.size()}, sector);
    if (!sector_key_encrypter) continue;
    undiffuse(sector, words);
    remove_sector_key(*sector_key_encrypter, offset + done, sector);
  }
}

std::shared_ptr<const Source> decrypted_volume(std::shared_ptr<const Source> stored,
                                               SectorCipher cipher, std::vector<StoredRun> runs,
                                               uint64_t size) {
  const uint64_t whole_sectors = size - size % cipher.sector_size;
  return std::make_shared<DecryptedVolume>(std::move(stored), std::move(cipher), std::move(runs),
                                           whole_sectors);
}

}  // namespace sqlcarve::crypto
