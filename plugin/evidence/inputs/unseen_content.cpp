#include "plugin/evidence/inputs/unseen_content.h"

#include <algorithm>
#include <array>
#include <cmath>

#include "plugin/evidence/layers/archives/archive.h"
#include "plugin/values/decode/file_type.h"

namespace sqlcarve {
namespace {

constexpr size_t kEntropySampleSize = 4096;
constexpr uint64_t kEntropySamples = 8;
// The entropy of a shorter sample says little.
constexpr uint64_t kSmallestPackedFile = 512;
// In bits a byte. 512 random bytes have 7.6, deflate's output more, and programs and text below 7.
constexpr double kLeastPackedEntropy = 7.3;

double entropy_of(ByteView sample) {
  std::array<uint32_t, 256> counts{};
  for (const uint8_t byte : sample) ++counts[byte];
  double entropy = 0;
  for (const uint32_t count : counts) {
    const double share = count / static_cast<double>(sample.size());
    if (count > 0) entropy -= share * std::log2(share);
  }
  return entropy;
}

}  // namespace

bool is_media(const Source& content) {
  const std::optional<output::FileType> type = output::recognise_file(content.read_bytes(0, 256));
  return type && (type->mime_type.starts_with("image/") || type->mime_type.starts_with("audio/") ||
                  type->mime_type.starts_with("video/") || type->extension == "pdf");
}

// Zeros may be damage or padding, and count neither way.
bool is_packed_or_encrypted(const Source& content) {
  if (content.size() < kSmallestPackedFile || is_media(content)) return false;
  const uint64_t samples =
      std::clamp<uint64_t>(content.size() / kEntropySampleSize, 1, kEntropySamples);
  uint64_t packed = 0;
  uint64_t plain = 0;
  for (uint64_t number = 0; number < samples; ++number) {
    const Bytes sample = content.read_bytes(content.size() / samples * number, kEntropySampleSize);
    if (!ByteView(sample).all_zero())
      ++(entropy_of(sample) >= kLeastPackedEntropy ? packed : plain);
  }
  return packed > 0 && packed >= plain;
}

bool holds_encoded_file(const Source& content) {
  constexpr size_t kTextSampleSize = 256;
  // SQLite's signature in Base64 and in hex, and the armour of OpenPGP and age.
  constexpr auto kAnywhere = std::to_array<std::string_view>(
      {"U1FMaXRlIGZvcm1hdCAzA", "53514c69746520666f726d6174203300",
       "53514C69746520666F726D6174203300", "53 51 4c 69 74 65 20 66 6f 72 6d 61 74 20 33 00",
       "5351 4c69 7465 2066 6f72 6d61 7420 3300", "-----BEGIN PGP MESSAGE-----",
       "-----BEGIN AGE ENCRYPTED FILE-----"});
  // OpenSSL's salt, gzip, ZIP, xz and 7z in Base64. Further in, these are too short to tell.
  constexpr auto kAtStart =
      std::to_array<std::string_view>({"U2FsdGVkX1", "H4sI", "UEsDB", "/Td6WFo", "N3q8rycc"});
  if (std::ranges::count(content.read_bytes(0, kTextSampleSize), 0) > 0) return false;
  const Bytes bytes = content.read_bytes(0, archives::kJudgedStart);
  const std::string_view text = ByteView(bytes).chars();
  return std::ranges::any_of(kAtStart, [&](auto mark) { return text.starts_with(mark); }) ||
         std::ranges::any_of(kAnywhere,
                             [&](auto mark) { return text.find(mark) != std::string_view::npos; });
}

std::string_view advice_for_unseen(const Source& start, uint64_t size) {
  if (is_packed_or_encrypted(start)) return kUnpackOrDecrypt;
  if (holds_encoded_file(start)) return kDecodeIt;
  if (size <= archives::kJudgedStart || is_media(start)) return {};
  return "Only samples of it were examined. To have all of it searched, give it by its name, "
         "unpacked";
}

}  // namespace sqlcarve
