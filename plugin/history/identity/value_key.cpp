#include "plugin/history/identity/value_key.h"

#include <algorithm>
#include <bit>
#include <cmath>

#include "plugin/base/hash.h"
#include "plugin/format/record.h"
#include "plugin/values/times/time_values.h"

namespace sqlcarve::history {
namespace {

using Kind = ValueKey::Kind;

ValueKey null_key() { return {mix(0, 1), Kind::kNull}; }

double time_of(double number) { return may_be_time(number) ? number : 0; }

// Its digits, up to the seconds.
double time_of(std::string_view text) {
  double time = 0;
  for (const char digit : is_iso_time(text) ? text.substr(0, sizeof "2024-05-17 09:30:12" - 1) : "")
    time = digit >= '0' && digit <= '9' ? 10 * time + (digit - '0') : time;
  return time;
}

ValueKey integer_key(int64_t value) {
  const auto bits = static_cast<uint64_t>(value);
  const uint64_t magnitude = value < 0 ? 0 - bits : bits;
  const Kind kind = magnitude <= 1                                   ? Kind::kPlain
                    : magnitude < thresholds::kSmallestTellingNumber ? Kind::kSmall
                                                                     : Kind::kNumber;
  return {mix(1, bits), kind, time_of(static_cast<double>(value))};
}

// SQLite may store a whole REAL as an integer. Prices and ratings end in many zero bits or repeat,
// which the statistics of their column show.
ValueKey real_key(double value) {
  if (std::isnan(value)) return null_key();
  if (std::fabs(value) < 0x1p62 && value == std::trunc(value))
    return integer_key(static_cast<int64_t>(value));
  const auto bits = std::bit_cast<uint64_t>(value);
  return {mix(2, bits), static_cast<uint32_t>(bits) == 0 ? Kind::kSmall : Kind::kNumber,
          time_of(value)};
}

ValueKey string_key(ByteView bytes) {
  const Kind kind = bytes.empty()                                       ? Kind::kPlain
                    : bytes.size() < thresholds::kShortestTellingString ? Kind::kSmall
                    : bytes.size() < thresholds::kShortestLongString    ? Kind::kString
                                                                        : Kind::kLongString;
  return {fingerprint(bytes, 3), kind, time_of(bytes.chars()), bytes};
}

// `bytes` are those of the field that survive. Text that must be converted is kept in `converted`.
ValueKey key_of_field(uint32_t serial, ByteView bytes, TextEncoding encoding,
                      std::string& converted) {
  if (bytes.size() < serial_size(serial)) return {};
  switch (storage_class(serial)) {
    case StorageClass::kNull:
      return null_key();
    case StorageClass::kInteger:
      return integer_key(decode_integer(serial, bytes));
    case StorageClass::kReal:
      return real_key(decode_real(bytes));
    case StorageClass::kText:
      if (encoding == TextEncoding::kUtf8 || !is_valid_text(bytes, encoding)) break;
      converted.clear();
      append_utf8(converted, bytes, encoding);
      return string_key(ByteView(converted));
    case StorageClass::kBlob:
      break;
  }
  return string_key(bytes);
}

bool starts_with(ByteView whole, ByteView start) {
  return whole.chars().starts_with(start.chars());
}

}  // namespace

ValueKey key_of(const Value& value) {
  switch (value.kind) {
    case ValueKind::kNull:
      return null_key();
    case ValueKind::kInteger:
      return integer_key(value.integer);
    case ValueKind::kReal:
      return real_key(value.real);
    case ValueKind::kText:
    case ValueKind::kInvalidText:
    case ValueKind::kBlob:
      return string_key(value.bytes);
    default:
      if (value.prefix == nullptr || value.prefix->bytes.empty()) return {};
      return {0, Kind::kCut, 0, value.prefix->bytes};
  }
}

void RecordKeys::read(const Table& table, std::optional<int64_t> rowid, ByteView bytes,
                      std::span<const Field> fields, TextEncoding encoding) {
  row_.rowid = rowid;
  row_.values.assign(table.columns.size(), {});
  converted_.resize(table.fields.size());
  for (size_t number = 0; number < table.fields.size(); ++number) {
    const auto column = static_cast<size_t>(table.fields[number]);
    if (column == table.rowid_alias || column >= table.columns.size()) continue;
    if (number >= fields.size()) {
      const Literal& given = table.columns[column].default_value;
      row_.values[column] = key_of({given.kind, given.integer, given.real, ByteView(given.bytes)});
      continue;
    }
    const Field field = fields[number];
    row_.values[column] = key_of_field(field.serial, bytes.clip(field.offset, field.size()),
                                       encoding, converted_[number]);
  }
}

bool RecordKeys::read(const Table& table, std::optional<int64_t> rowid, ByteView start,
                      uint32_t size, TextEncoding encoding) {
  if (!parse_record(start, size, fields_)) return false;
  read(table, rowid, start, fields_, encoding);
  return true;
}

const KeyedRow* RecordKeys::read(const Cell& cell, TextEncoding encoding) {
  if (!parse_record(cell.local, cell.payload_size, fields_)) return nullptr;
  row_.rowid = cell.rowid;
  row_.values.clear();
  converted_.resize(std::max(converted_.size(), fields_.size()));
  for (const Field field : fields_) {
    row_.values.push_back(key_of_field(field.serial, cell.local.clip(field.offset, field.size()),
                                       encoding, converted_[row_.values.size()]));
  }
  return &row_;
}

uint64_t hash_of_cell(const Cell& cell) {
  return fingerprint(cell.local, mix(static_cast<uint64_t>(cell.rowid), cell.payload_size));
}

bool contradict(const ValueKey& left, const ValueKey& right) {
  if (left.is_known() && right.is_known()) return left.hash != right.hash;
  if (left.kind == Kind::kUnknown || right.kind == Kind::kUnknown) return false;
  return !(left.kind == Kind::kCut && starts_with(right.bytes, left.bytes)) &&
         !(right.kind == Kind::kCut && starts_with(left.bytes, right.bytes));
}

uint64_t hash_of_columns(const KeyedRow& row, std::span<const uint32_t> columns) {
  uint64_t hash = columns.size();
  for (const uint32_t column : columns) {
    const ValueKey& value = row.values[column];
    if (!value.is_known()) return 0;
    hash = mix(hash, value.hash);
  }
  return hash | 1;
}

}  // namespace sqlcarve::history
