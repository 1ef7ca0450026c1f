#include "plugin/carve/page_index/raw_page_summary.h"

#include <algorithm>
#include <bitset>

#include "plugin/base/hash.h"
#include "plugin/base/text.h"
#include "plugin/format/btree_page.h"

namespace sqlcarve::carving {
namespace {

constexpr size_t kTextureSample = 96;

size_t used_length(ByteView bytes) {
  constexpr size_t kStep = 64;
  size_t end = bytes.size();
  while (end >= kStep && bytes.sub(end - kStep, kStep).all_zero()) end -= kStep;
  return bytes.sub(0, end).chars().find_last_not_of('\0') + 1;
}

Texture texture_of(ByteView sample) {
  if (sample.size() < kTextureSample) return Texture::kUnclear;
  std::bitset<256> values;
  size_t controls = 0;
  for (const uint8_t byte : sample) {
    values.set(byte);
    controls += byte < '\t' || (byte > '\r' && byte < ' ') ? 1 : 0;
  }
  // 96 random bytes take about 80 values, and about 10 of them are control characters.
  if (controls == 0) return Texture::kText;
  return controls >= 3 && values.count() >= 70 ? Texture::kNoise : Texture::kUnclear;
}

}  // namespace

Texture texture_of_start(ByteView bytes) { return texture_of(bytes.clip(0, kTextureSample)); }

Texture texture_of_end(ByteView bytes) {
  return texture_of(bytes.from(bytes.size() - std::min(bytes.size(), kTextureSample)));
}

size_t text_length(ByteView bytes, TextEncoding encoding) {
  constexpr size_t kCut = 3;
  const ByteView used = bytes.sub(0, used_length(bytes));
  size_t longest = 0;
  for (size_t start = 0; start <= std::min(kCut, used.size()) && longest < used.size(); ++start) {
    longest = std::max(longest, start + valid_prefix(used.from(start), encoding) + kCut);
  }
  return longest;
}

RawPageSummary RawPageSummary::of(ByteView page, const DatabaseHeader& header) {
  const ByteView usable = page.sub(0, header.usable_size());
  return {fingerprint(page),
          usable.be32(0),
          static_cast<uint32_t>(used_length(usable)),
          static_cast<uint32_t>(text_length(usable.from(4), header.encoding)),
          texture_of_start(usable.from(4)),
          is_page_type(usable[0]) && BtreePage::parse(usable, 0)};
}

}  // namespace sqlcarve::carving
