#pragma once

#include <cstdint>

#include "plugin/base/byte_view.h"

namespace sqlcarve {

inline constexpr size_t kLongestVarint = 9;

struct Varint {
  uint64_t value = 0;
  uint32_t size = 0;  // 0 if the bytes end before the varint does.
};

// Seven bits a byte, high bits first; a ninth byte gives all eight.
inline Varint read_long_varint(ByteView bytes, size_t offset) {
  uint64_t value = 0;
  for (uint32_t size = 1; bytes.has(offset, size); ++size) {
    const uint8_t byte = bytes[offset + size - 1];
    if (size == kLongestVarint) return {value << 8 | byte, size};
    value = value << 7 | (byte & 0x7FU);
    if (byte < 0x80) return {value, size};
  }
  return {};
}

// Nearly all have one byte or two.
[[gnu::always_inline]] inline Varint read_varint(ByteView bytes, size_t offset) {
  if (bytes.has(offset, 2)) {
    const uint64_t first = bytes[offset];
    if (first < 0x80) return {first, 1};
    const uint64_t second = bytes[offset + 1];
    if (second < 0x80) return {(first & 0x7F) << 7 | second, 2};
  }
  return read_long_varint(bytes, offset);
}

// SQLite always writes the shortest form.
constexpr uint32_t varint_size(uint64_t value) {
  uint32_t size = 1;
  while (size < kLongestVarint && (value >>= 7) != 0) ++size;
  return size;
}

// For a value below 2^56, with room for it at `out`. Gives where it ends.
inline uint8_t* write_varint(uint8_t* out, uint64_t value) {
  for (uint32_t later = varint_size(value) - 1; later > 0; --later)
    *out++ = static_cast<uint8_t>(value >> 7 * later | 0x80);
  *out++ = value & 0x7F;
  return out;
}

}  // namespace sqlcarve
