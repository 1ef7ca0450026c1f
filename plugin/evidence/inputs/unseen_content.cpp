#include "plugin/evidence/inputs/unseen_content.h"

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

std::string_view advice_for_unseen(const Source& start, uint64_t size) {
  if (is_packed_or_encrypted(start)) return kUnpackOrDecrypt;
  if (size <= archives::kJudgedStart || is_media(start)) return {};
  return "Only samples of it were examined. To have all of it searched, give it by its name, "
         "unpacked";
}

}  // namespace sqlcarve
