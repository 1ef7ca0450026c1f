#include "plugin/recover/records/value_hash.h"

#include <algorithm>
#include <bit>
#include <cmath>

namespace sqlcarve::recovery {
namespace {

// Less of a value than this tells no row from another.
constexpr size_t kShortestStart = 8;
// The last bytes before a cut may be those of a later cell, so they alone make no row of a copy.
constexpr size_t kUnsureEnd = 4;

constexpr ValueHash known(uint64_t hash) { return {hash | uint64_t{1} << 16}; }

constexpr ValueHash kNullHash = known(mix(0, 1));

ValueHash integer_hash(int64_t value) { return known(mix(1, static_cast<uint64_t>(value))); }

// A table and its index may store one whole number, the first as an integer and the other not.
ValueHash real_hash(double value) {
  if (std::isnan(value)) return kNullHash;
  if (std::fabs(value) < 0x1p62 && value == std::trunc(value)) {
    return integer_hash(static_cast<int64_t>(value));
  }
  return known(mix(2, std::bit_cast<uint64_t>(value)));
}

uint32_t start_hash(uint32_t serial, ByteView bytes) {
  return bytes.size() < kShortestStart ? 0 : static_cast<uint32_t>(mix(serial, bytes.le64(0))) | 1;
}

ValueHash string_hash(uint32_t serial, ByteView bytes) {
  return {known(fingerprint(bytes, serial % 2)).value, start_hash(serial, bytes)};
}

ValueHash cut_string_hash(uint32_t serial, ByteView held) {
  if (held.size() < kShortestStart) return {};
  const size_t size = std::max(kShortestStart, held.size() - kUnsureEnd);
  return {CutHasher(held).cut_at(size), start_hash(serial, held), static_cast<uint32_t>(size)};
}

ValueHash field_hash(const StoredRecord& record, size_t number) {
  const uint32_t serial = record.fields[number].serial;
  if (serial == kSerialNull) return kNullHash;
  const ByteView bytes = record.surviving(record.fields[number]);
  const bool whole = bytes.size() == serial_size(serial);
  if (serial >= kSerialEmptyBlob)
    return whole ? string_hash(serial, bytes) : cut_string_hash(serial, held_bytes(record, number));
  if (!whole) return {};
  return serial == kSerialReal ? real_hash(decode_real(bytes))
                               : integer_hash(decode_integer(serial, bytes));
}

ValueHash literal_hash(const Literal& literal, TextEncoding encoding) {
  const auto serial_for = [](uint32_t empty, size_t size) {
    return static_cast<uint32_t>(empty + 2 * size);
  };
  switch (literal.kind) {
    case ValueKind::kInteger:
      return integer_hash(literal.integer);
    case ValueKind::kReal:
      return real_hash(literal.real);
    case ValueKind::kText: {
      const Bytes text = encode_text(ByteView(literal.bytes), encoding);
      return string_hash(serial_for(kSerialEmptyText, text.size()), text);
    }
    case ValueKind::kBlob:
      return string_hash(serial_for(kSerialEmptyBlob, literal.bytes.size()),
                         ByteView(literal.bytes));
    default:
      return kNullHash;
  }
}

}  // namespace

uint64_t CutHasher::cut_at(size_t size) {
  for (; hashed_ + 8 <= size; hashed_ += 8) state_ = mix(state_, bytes_.le64(hashed_));
  uint64_t rest = size - hashed_;
  for (const uint8_t byte : bytes_.sub(hashed_, size - hashed_)) rest = rest << 8 | byte;
  return mix(state_, rest) | 1;
}

void append_value_hashes(const StoredRecord& record, std::vector<ValueHash>& hashes) {
  for (size_t number = 0; number < record.fields.size(); ++number)
    hashes.push_back(record.is_uncertain(number) ? ValueHash{} : field_hash(record, number));
}

void append_default_hashes(const Table& table, TextEncoding encoding,
                           std::vector<ValueHash>& hashes) {
  while (hashes.size() < table.fields.size()) {
    const Column& column = table.columns.at(static_cast<size_t>(table.fields[hashes.size()]));
    hashes.push_back(literal_hash(column.default_value, encoding));
  }
}

uint64_t row_hash(std::span<const ValueHash> hashes) {
  uint64_t hash = 0;
  for (size_t field = 0; field < hashes.size(); ++field)
    hash += share_of(field, {hashes[field].is_known() ? hashes[field].value >> 16 : 0});
  return hash;
}

}  // namespace sqlcarve::recovery
