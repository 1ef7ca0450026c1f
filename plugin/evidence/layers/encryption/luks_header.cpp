#include "plugin/evidence/layers/encryption/luks_header.h"

#include <algorithm>
#include <bit>
#include <nlohmann/json.hpp>

#include "plugin/base/error.h"

namespace sqlcarve::crypto {
namespace {

using Json = nlohmann::json;

constexpr uint64_t kLuksSector = 512;
constexpr uint64_t kBinaryHeader = 4096;
// These are cryptsetup's own limits, or a minute's work where it has none.
constexpr uint64_t kLargestHeader = 4 << 20;
constexpr uint32_t kMostArgonKibibytes = 4 << 20;
constexpr uint64_t kMostArgonWork = uint64_t{64} << 20;
constexpr uint32_t kMostLanes = 64;
constexpr uint64_t kMostRounds = 200'000'000;
constexpr uint32_t kMostStripes = 4000;
constexpr size_t kLongestKey = 64;
constexpr size_t kMostSlots = 32;

Bytes copy_of(ByteView bytes) { return {bytes.begin(), bytes.end()}; }

std::string text_in(ByteView field) {
  return std::string(field.chars().substr(0, field.chars().find('\0')));
}

LuksHeader read_version_1(ByteView header, uint64_t volume_size) {
  constexpr uint32_t kActiveSlot = 0x00AC71F3;
  const std::string hash = text_in(header.sub(72, 32));
  const uint64_t start = std::min(header.be32(104) * kLuksSector, volume_size);
  LuksHeader luks{.cipher = text_in(header.sub(8, 32)) + '-' + text_in(header.sub(40, 32)),
                  .data = {start, volume_size - start},
                  .digest_derivation = {{}, hash, header.be32(164), copy_of(header.sub(132, 32))},
                  .key_digest = copy_of(header.sub(112, 20))};
  for (size_t number = 0; number < 8; ++number) {
    const ByteView slot = header.sub(208 + 48 * number, 48);
    if (slot.be32(0) != kActiveSlot) continue;
    luks.slots.push_back({{{}, hash, slot.be32(4), copy_of(slot.sub(8, 32))},
                          luks.cipher,
                          header.be32(108),
                          header.be32(108),
                          slot.be32(40) * kLuksSector,
                          slot.be32(44),
                          hash});
  }
  return luks;
}

// LUKS2 writes numbers that may need 64 bits as strings.
uint64_t number_in(const Json& text) { return std::stoull(text.get<std::string>()); }

KeyDerivation derivation_of(const Json& json) {
  const Bytes salt = from_base64(json.at("salt").get<std::string>());
  if (json.at("type") == "pbkdf2") return {{}, json.at("hash"), json.at("iterations"), salt};
  return {Argon2Cost{json.at("type") == "argon2id", json.at("time"), json.at("memory"),
                     json.at("cpus")},
          {},
          0,
          salt};
}

LuksHeader read_version_2(const Json& json, uint64_t volume_size) {
  if (json.at("segments").size() != 1)
    throw Error("its encryption was begun or changed and not finished");
  const auto first_segment = json.at("segments").begin();
  const Json& segment = first_segment.value();
  if (segment.contains("integrity")) throw Error("it has integrity tags, which are not supported");
  const uint64_t start = std::min(number_in(segment.at("offset")), volume_size);
  const uint64_t size =
      segment.at("size") == "dynamic" ? UINT64_MAX : number_in(segment.at("size"));
  LuksHeader luks{segment.at("encryption"),
                  {start, std::min(size, volume_size - start)},
                  number_in(segment.at("iv_tweak")),
                  segment.at("sector_size")};
  for (const Json& digest : json.at("digests")) {
    if (digest.at("segments").empty()) continue;
    luks.digest_derivation = derivation_of(digest);
    luks.key_digest = from_base64(digest.at("digest").get<std::string>());
    for (const Json& name : digest.at("keyslots")) {
      const Json& slot = json.at("keyslots").at(name.get<std::string>());
      const Json& area = slot.at("area");
      luks.slots.push_back({derivation_of(slot.at("kdf")), area.at("encryption"),
                            area.at("key_size"), slot.at("key_size"), number_in(area.at("offset")),
                            slot.at("af").at("stripes"), slot.at("af").at("hash")});
    }
  }
  return luks;
}

bool is_affordable(const KeyDerivation& derivation) {
  const std::optional<Argon2Cost>& cost = derivation.argon2;
  return !cost ? derivation.rounds <= kMostRounds
               : cost->kibibytes <= kMostArgonKibibytes && cost->lanes <= kMostLanes &&
                     uint64_t{cost->kibibytes} * cost->passes <= kMostArgonWork;
}

void check(const LuksHeader& luks) {
  constexpr size_t kShortestDigest = 16;
  const auto is_sound = [](const LuksKeySlot& slot) {
    return is_affordable(slot.derivation) && slot.stripes > 0 && slot.stripes <= kMostStripes &&
           slot.volume_key_size > 0 &&
           std::max(slot.volume_key_size, slot.cipher_key_size) <= kLongestKey;
  };
  if (luks.key_digest.size() < kShortestDigest || luks.key_digest.size() > kLongestKey ||
      !is_affordable(luks.digest_derivation) || luks.slots.size() > kMostSlots ||
      !std::ranges::all_of(luks.slots, is_sound) || !std::has_single_bit(luks.sector_size) ||
      luks.sector_size < kLuksSector || luks.sector_size > 4096) {
    throw Error("its header asks for sizes or costs beyond the limits");
  }
}

// Its checksum is of all of it, with zeros in the checksum's own place. Empty if that fails.
Bytes sound_version_2_header(const Source& volume, uint64_t offset) {
  constexpr size_t kChecksumOffset = 448;
  constexpr size_t kChecksumSize = 64;
  const Bytes fixed = volume.read_bytes(offset, kBinaryHeader);
  const ByteView start = fixed;
  if (start.size() < kBinaryHeader || !start.starts_with(offset == 0 ? "LUKS" : "SKUL")) return {};
  Bytes bytes = volume.read_bytes(offset, std::clamp(start.be64(8), kBinaryHeader, kLargestHeader));
  std::fill_n(&bytes[kChecksumOffset], kChecksumSize, 0);
  Bytes checksum;
  const bool is_known = !fault_of([&] { checksum = digest(text_in(start.sub(72, 32)), bytes); });
  return is_known && start.from(kChecksumOffset).starts_with(ByteView(checksum).chars()) ? bytes
                                                                                         : Bytes();
}

// The second copy follows the first, which has one of nine sizes.
Bytes version_2_header(const Source& volume, ByteView first) {
  constexpr uint64_t kSmallestHeader = 16 << 10;
  for (uint64_t offset = 0; offset <= kLargestHeader;
       offset = std::max(kSmallestHeader, 2 * offset)) {
    if (Bytes sound = sound_version_2_header(volume, offset); !sound.empty()) return sound;
  }
  return volume.read_bytes(0, std::clamp(first.be64(8), kBinaryHeader, kLargestHeader));
}

}  // namespace

LuksHeader read_luks_header(const Source& volume) try {
  const Bytes bytes = volume.read_bytes(0, kBinaryHeader);
  const ByteView header = bytes;
  LuksHeader luks =
      header.starts_with("LUKS") && header.be16(6) == 1
          ? read_version_1(header, volume.size())
          : read_version_2(Json::parse(text_in(
                               ByteView(version_2_header(volume, header)).from(kBinaryHeader))),
                           volume.size());
  check(luks);
  return luks;
} catch (const Json::exception&) {
  throw Error("its header is damaged");
} catch (const std::logic_error&) {
  throw Error("its header is damaged");
}

}  // namespace sqlcarve::crypto
