// Protocol Buffers without a schema (protobuf.dev/programming-guides/encoding).
#include <bit>

#include "plugin/values/decode/parsers.h"

namespace sqlcarve::decode {
namespace {

enum class WireType : uint8_t { kVarint = 0, kFixed64 = 1, kBytes = 2, kFixed32 = 5 };
enum class Scan : uint8_t { kRead, kEnded, kWrong };

// The format allows 2^29 - 1, but the first bytes of most other blobs would pass as such a number.
constexpr uint64_t kLargestFieldNumber = uint64_t{1} << 21;

struct WireField {
  uint64_t number = 0;
  WireType type = WireType::kVarint;
  uint64_t integer = 0;
  Input content;
};

// Encoders write the shortest form.
Scan take_base128(ByteView bytes, size_t& at, uint64_t& number) {
  number = 0;
  for (int shift = 0; at < bytes.size(); shift += 7) {
    const uint8_t byte = bytes[at++];
    if ((shift == 63 && byte > 1) || (shift > 0 && byte == 0)) return Scan::kWrong;
    number |= uint64_t{byte & 0x7FU} << shift;
    if (byte < 0x80) return Scan::kRead;
  }
  return Scan::kEnded;
}

Scan take_field(Input input, size_t& at, WireField& field) {
  uint64_t tag = 0;
  if (const Scan scan = take_base128(input.bytes, at, tag); scan != Scan::kRead) return scan;
  field = {tag >> 3, static_cast<WireType>(tag & 7)};
  if (field.number == 0 || field.number > kLargestFieldNumber) return Scan::kWrong;
  if (field.type == WireType::kVarint) return take_base128(input.bytes, at, field.integer);
  uint64_t size = field.type == WireType::kFixed64 ? 8 : 4;
  if (field.type == WireType::kBytes) {
    if (const Scan scan = take_base128(input.bytes, at, size); scan != Scan::kRead) return scan;
    if (size > INT32_MAX) return Scan::kWrong;
  } else if (field.type != WireType::kFixed64 && field.type != WireType::kFixed32) {
    return Scan::kWrong;
  }
  field.content = {input.bytes.clip(at, size), !input.bytes.has(at, size)};
  at += field.content.bytes.size();
  if (!field.content.is_cut) return Scan::kRead;
  return input.is_cut && field.type == WireType::kBytes ? Scan::kRead : Scan::kEnded;
}

template <typename Visit>
bool for_each_field(Input input, const Visit& visit) {
  WireField field;
  for (size_t at = 0; at < input.bytes.size();) {
    const Scan scan = take_field(input, at, field);
    if (scan != Scan::kRead) return scan == Scan::kEnded && input.is_cut;
    visit(field);
  }
  return true;
}

// Only a schema tells whether fixed bytes are an integer or a real number, so both are given.
void write_field(const WireField& field, Tree& tree) {
  const ByteView bytes = field.content.bytes;
  if (field.type == WireType::kVarint) return tree.integer(static_cast<int64_t>(field.integer));
  if (field.type == WireType::kBytes) {
    if (bytes.empty()) return tree.text("");
    return write_nested(field.content, tree, true);
  }
  const bool is_wide = field.type == WireType::kFixed64;
  tree.open('{');
  tree.key(is_wide ? "fixed64" : "fixed32");
  tree.literal(std::to_string(is_wide ? bytes.le64(0) : bytes.le32(0)));
  tree.key(is_wide ? "double" : "float");
  tree.real(is_wide ? std::bit_cast<double>(bytes.le64(0)) : std::bit_cast<float>(bytes.le32(0)));
  tree.close();
}

}  // namespace

bool parse_protobuf(Input input, Tree& tree) {
  size_t count = 0;
  if (!for_each_field(input, [&](const WireField&) { ++count; }) || count == 0) return false;
  tree.spend(count * sizeof(WireField));
  std::vector<WireField> fields;
  fields.reserve(count);
  for_each_field(input, [&](const WireField& field) { fields.push_back(field); });
  if (!std::ranges::is_sorted(fields, {}, &WireField::number)) {
    std::ranges::stable_sort(fields, {}, &WireField::number);
  }
  tree.add_format("protobuf");
  tree.open('{');
  for (size_t first = 0, end = 0; first < count; first = end) {
    while (end < count && fields[end].number == fields[first].number) ++end;
    tree.key(std::to_string(fields[first].number));
    if (end - first > 1) tree.open('[');
    for (size_t i = first; i < end; ++i) write_field(fields[i], tree);
    if (end - first > 1) tree.close();
  }
  tree.close();
  return true;
}

}  // namespace sqlcarve::decode
