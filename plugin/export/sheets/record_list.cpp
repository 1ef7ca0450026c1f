#include "plugin/export/sheets/record_list.h"

#include <algorithm>
#include <bit>
#include <deque>

#include "plugin/format/record.h"
#include "plugin/format/varint.h"

namespace sqlcarve::output {
namespace {

// SQLITE_MAX_LENGTH, as SQLite is usually built.
constexpr uint64_t kLargestRecord = 1'000'000'000;

uint64_t serial_of(const Value& value) {
  switch (value.kind) {
    case ValueKind::kInteger: {
      if (value.integer == 0 || value.integer == 1) return kSerialZero + value.integer;
      const auto magnitude =
          static_cast<uint64_t>(value.integer < 0 ? ~value.integer : value.integer);
      const uint64_t size = std::bit_width(magnitude) / 8 + 1;
      return size <= 4 ? size : size <= 6 ? 5 : 6;
    }
    case ValueKind::kReal:
      return kSerialReal;
    case ValueKind::kText:
    case ValueKind::kInvalidText:
      return kSerialEmptyText + 2 * uint64_t{value.bytes.size()};
    case ValueKind::kBlob:
      return kSerialEmptyBlob + 2 * uint64_t{value.bytes.size()};
    default:
      return kSerialNull;
  }
}

uint8_t* write_value(uint8_t* out, const Value& value, uint64_t serial) {
  if (serial >= kSerialEmptyBlob) return std::copy(value.bytes.begin(), value.bytes.end(), out);
  const uint64_t bits = serial == kSerialReal ? std::bit_cast<uint64_t>(value.real)
                                              : static_cast<uint64_t>(value.integer);
  for (uint32_t left = serial_size(static_cast<uint32_t>(serial)); left-- > 0;)
    *out++ = static_cast<uint8_t>(bits >> 8 * left);
  return out;
}

}  // namespace

void RecordList::add(std::span<const Value> values, std::span<const Value> more) {
  if (encoding_ == TextEncoding::kUtf8) return add_encoded(values, more);
  std::vector<Value> all(values.begin(), values.end());
  all.insert(all.end(), more.begin(), more.end());
  std::deque<Bytes> texts;
  for (Value& value : all) {
    if (value.kind == ValueKind::kText)
      value.bytes = texts.emplace_back(encode_text(value.bytes, encoding_));
  }
  add_encoded(all, {});
}

void RecordList::add_encoded(std::span<const Value> values, std::span<const Value> more) {
  serials_.resize(values.size() + more.size());
  uint64_t types_size = 0;
  uint64_t body_size = 0;
  auto serial = serials_.begin();
  for (const std::span<const Value> part : {values, more}) {
    for (const Value& value : part) {
      const uint64_t type = *serial++ = serial_of(value);
      types_size += varint_size(type);
      body_size +=
          type >= kSerialEmptyBlob ? value.bytes.size() : serial_size(static_cast<uint32_t>(type));
    }
  }
  const uint64_t header_size = types_size + varint_size(types_size + varint_size(types_size + 1));
  if (header_size + body_size > kLargestRecord) {
    ++too_large_;
    return;
  }
  const size_t start = ends_.empty() ? 0 : ends_.back();
  const size_t end = ends_.emplace_back(start + header_size + body_size);
  if (end > bytes_.size()) bytes_.resize(std::max(end, 2 * bytes_.size()));
  uint8_t* header = write_varint(&bytes_[start], header_size);
  uint8_t* body = bytes_.data() + start + header_size;
  serial = serials_.begin();
  for (const std::span<const Value> part : {values, more}) {
    for (const Value& value : part) {
      header = write_varint(header, *serial);
      body = write_value(body, value, *serial++);
    }
  }
}

}  // namespace sqlcarve::output
