#include "plugin/carve/reassemble/rules/index_key.h"

#include <algorithm>
#include <bit>

namespace sqlcarve::carving {
namespace {

constexpr uint64_t kSignBit = uint64_t{1} << 63;

// Integers and reals sort together.
uint8_t sort_rank(uint32_t serial) {
  const StorageClass kind = storage_class(serial);
  return static_cast<uint8_t>(kind == StorageClass::kReal ? StorageClass::kInteger : kind);
}

template <typename Value>
int three_way(Value a, Value b) {
  return a < b ? -1 : a > b ? 1 : 0;
}

std::optional<int> compare_field(const CellRecord& a, const CellRecord& b, size_t field,
                                 const TreeSchema& tree) {
  const uint8_t rank = sort_rank(a.serial(field));
  if (rank != sort_rank(b.serial(field))) return three_way(rank, sort_rank(b.serial(field)));
  const auto kind = StorageClass{rank};
  if (kind == StorageClass::kNull) return 0;
  if (kind == StorageClass::kInteger) {
    if (!a.whole(field) || !b.whole(field)) return std::nullopt;
    return three_way(a.number(field), b.number(field));
  }
  const bool text = kind == StorageClass::kText;
  if (text && (tree.unknown_collation >> field & 1) != 0) return std::nullopt;
  const bool fold = text && (tree.no_case >> field & 1) != 0;
  const auto folded = [&](uint8_t byte) {
    return fold && byte >= 'A' && byte <= 'Z' ? byte + 32 : byte;
  };
  const ByteView left = a.bytes(field);
  const ByteView right = b.bytes(field);
  const auto [in_left, in_right] = std::ranges::mismatch(left, right, {}, folded, folded);
  if (in_left != left.end() && in_right != right.end()) {
    return three_way(folded(*in_left), folded(*in_right));
  }
  if (!a.whole(field) || !b.whole(field)) return std::nullopt;
  return three_way(left.size(), right.size());
}

class PrefixWriter {
 public:
  explicit PrefixWriter(uint8_t padding) { prefix_.fill(padding); }

  void put(uint8_t byte) {
    if (size_ < prefix_.size()) prefix_[size_++] = byte;
  }
  void put_word(uint64_t word) {
    for (int shift = 56; shift >= 0; shift -= 8) put(static_cast<uint8_t>(word >> shift));
  }
  KeyPrefix prefix() const {
    KeyPrefix words{};
    for (size_t word = 0; word < words.size(); ++word)
      words.at(word) = ByteView(prefix_).be64(8 * word);
    return words;
  }

 private:
  std::array<uint8_t, sizeof(KeyPrefix)> prefix_{};
  size_t size_ = 0;
};

}  // namespace

bool CellRecord::load(const std::optional<Cell>& cell) {
  if (!cell) return false;
  constexpr size_t kUsualFields = 8;
  fields_.reserve(kUsualFields);
  local_ = cell->local;
  return parse_record(local_, cell->payload_size, fields_);
}

std::optional<int64_t> CellRecord::integer(size_t field) const {
  if (storage_class(serial(field)) != StorageClass::kInteger || !whole(field)) return std::nullopt;
  return decode_integer(serial(field), bytes(field));
}

long double CellRecord::number(size_t field) const {
  if (serial(field) == kSerialReal) return decode_real(bytes(field));
  return static_cast<long double>(decode_integer(serial(field), bytes(field)));
}

std::optional<int> compare_keys(const CellRecord& a, const CellRecord& b, const TreeSchema& tree) {
  if (tree.key_fields == 0) return std::nullopt;
  for (size_t field = 0; field < tree.key_fields; ++field) {
    if (field >= a.size() || field >= b.size()) return std::nullopt;
    const std::optional<int> order = compare_field(a, b, field, tree);
    if (!order) return std::nullopt;
    if (*order != 0) return (tree.descending >> field & 1) != 0 ? -*order : *order;
  }
  return tree.key_fields < RecordShape::kFieldsDescribed ? std::optional(0) : std::nullopt;
}

KeyPrefix key_prefix(const CellRecord& record, size_t fields, uint8_t padding) {
  PrefixWriter out(padding);
  for (size_t field = 0; field < std::min(fields, record.size()); ++field) {
    const uint8_t rank = sort_rank(record.serial(field));
    out.put(rank);
    if (StorageClass{rank} == StorageClass::kInteger && record.whole(field)) {
      const long double number = record.number(field);
      const auto bits = std::bit_cast<uint64_t>(static_cast<double>(number) + 0.0);
      out.put_word((bits & kSignBit) != 0 ? ~bits : bits | kSignBit);
      // Large integers that round to one double still differ.
      const long double rest = number - static_cast<double>(number);
      const int biased = 0x8000 + (rest > -0x8000 && rest < 0x8000 ? static_cast<int>(rest) : 0);
      out.put(static_cast<uint8_t>(biased >> 8));
      out.put(static_cast<uint8_t>(biased));
    } else if (StorageClass{rank} >= StorageClass::kText) {
      // A zero ends the value, so the zeros and ones within it are escaped.
      for (const uint8_t byte : record.bytes(field).clip(0, sizeof(KeyPrefix))) {
        if (byte <= 1) out.put(1);
        out.put(byte);
      }
      if (record.whole(field)) out.put(0);
    }
    if (!record.whole(field)) break;
  }
  return out.prefix();
}

KeyPrefix key_prefix(int64_t first, int64_t second) {
  return {static_cast<uint64_t>(first) ^ kSignBit, static_cast<uint64_t>(second) ^ kSignBit};
}

}  // namespace sqlcarve::carving
