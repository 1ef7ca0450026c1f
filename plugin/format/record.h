#pragma once

#include <cstdint>
#include <vector>

#include "plugin/base/byte_view.h"

namespace sqlcarve {

inline constexpr uint32_t kSerialNull = 0;
inline constexpr uint32_t kSerialReal = 7;
inline constexpr uint32_t kSerialZero = 8;
inline constexpr uint32_t kSerialOne = 9;
inline constexpr uint32_t kSerialEmptyBlob = 12;
inline constexpr uint32_t kSerialEmptyText = 13;
// SQLite cannot be built to allow more.
inline constexpr size_t kMostColumns = 32767;

enum class StorageClass : uint8_t { kNull, kInteger, kReal, kText, kBlob };

// Types 10 and 11 are reserved, and never in a file.
constexpr bool is_serial_type(uint64_t serial) {
  return serial != 10 && serial != 11 && serial <= UINT32_MAX;
}

// Without a branch, which no processor could predict. The sizes of the fixed types are the nibbles.
[[gnu::always_inline]] constexpr uint32_t serial_size(uint32_t serial) {
  const auto fixed = static_cast<uint32_t>(uint64_t{0x88643210} >> (serial * 4 & 63) & 15);
  const uint32_t is_string = serial >= kSerialEmptyBlob ? UINT32_MAX : 0;
  return ((serial - kSerialEmptyBlob) / 2 & is_string) | (fixed & ~is_string);
}

constexpr StorageClass storage_class(uint32_t serial) {
  if (serial >= kSerialEmptyBlob)
    return serial % 2 == 1 ? StorageClass::kText : StorageClass::kBlob;
  if (serial == kSerialNull) return StorageClass::kNull;
  return serial == kSerialReal ? StorageClass::kReal : StorageClass::kInteger;
}

// A value's type and its place in the payload.
struct Field {
  uint32_t serial = 0;
  uint32_t offset = 0;

  uint32_t size() const { return serial_size(serial); }
  uint32_t end() const { return offset + size(); }
};

// Returns the size of its value. It is written in place, since copying a temporary whose halves
// were just stored stalls the processor.
inline uint32_t append_field(std::vector<Field>& fields, uint32_t serial, uint32_t offset) {
  Field& field = fields.emplace_back();
  field.serial = serial;
  field.offset = offset;
  return serial_size(serial);
}

// Reads the record header at the start of `payload`, which need hold no more than that. False
// unless the header and its values take exactly `payload_size` bytes.
bool parse_record(ByteView payload, uint32_t payload_size, std::vector<Field>& fields);

// `bytes` are the value's own.
int64_t decode_integer(uint32_t serial, ByteView bytes);
double decode_real(ByteView bytes);

}  // namespace sqlcarve
