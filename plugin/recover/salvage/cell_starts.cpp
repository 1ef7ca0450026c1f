#include "plugin/recover/salvage/cell_starts.h"

#include <array>
#include <bit>
#include <cstring>

#include "plugin/format/record.h"

namespace sqlcarve::recovery {
namespace {

// Signed, so that a byte that continues a varint is negative. A comparison gives -1 for true.
using Lanes = int8_t __attribute__((vector_size(16)));
using UnsignedLanes = uint8_t __attribute__((vector_size(16)));

constexpr uint32_t kLaneCount = sizeof(Lanes);
// A size, a rowid of three bytes, the size of the record header, and two serial types.
constexpr uint32_t kBytesSeen = 7;

UnsignedLanes as_unsigned(Lanes lanes) { return std::bit_cast<UnsignedLanes>(lanes); }

// For serial types of one byte. Never more than the value takes.
UnsignedLanes least_size(Lanes types) {
  const Lanes is_string = types >= static_cast<int8_t>(kSerialEmptyBlob);
  return (as_unsigned(types) - kSerialEmptyBlob) / 2 & as_unsigned(is_string);
}

// For a payload whose size takes one byte. 0x80 would pad a varint, and is left to the parser.
Lanes may_be_record(Lanes payload, Lanes header, Lanes first, Lanes second) {
  const UnsignedLanes least =
      as_unsigned(header) + least_size(first) + least_size(second & (header > 2) & (first >= 0));
  return ((header >= 2) & (least <= as_unsigned(payload))) | (header == INT8_MIN);
}

// `bytes` run on for kBytesSeen past the last lane.
Lanes may_start(ByteView bytes, uint8_t highest_offset_byte) {
  std::array<Lanes, kBytesSeen> at{};
  for (size_t byte = 0; byte < at.size(); ++byte)
    std::memcpy(&at.at(byte), bytes.sub(byte, kLaneCount).begin(), kLaneCount);
  const Lanes freeblock = (as_unsigned(at[0]) <= highest_offset_byte) &
                          (as_unsigned(at[2]) <= highest_offset_byte) & ((at[2] | at[3]) != 0);
  const Lanes longer_rowid = at[1] < 0;
  const Lanes longest_rowid = longer_rowid & (at[2] < 0);
  const auto after_rowid = [&](size_t byte) {
    return longest_rowid ? at.at(byte + 4) : longer_rowid ? at.at(byte + 3) : at.at(byte + 2);
  };
  return freeblock | (at[0] < 0) | (longest_rowid & (at[3] < 0)) |
         may_be_record(at[0], at[1], at[2], at[3]) |
         may_be_record(at[0], after_rowid(0), after_rowid(1), after_rowid(2));
}

}  // namespace

void find_possible_cell_starts(ByteView page, Area area, std::vector<uint32_t>& offsets) {
  if (area.size() < kFreeblockHeaderSize) return;
  const auto highest_offset_byte = static_cast<uint8_t>(std::min<size_t>(page.size() >> 8, 0xFF));
  // Each offset before this is still to be looked at.
  uint32_t end = area.end - kFreeblockHeaderSize + 1;
  while (end > area.begin) {
    if (end < kLaneCount || !page.has(end - 1, kBytesSeen)) {
      offsets.push_back(--end);
      continue;
    }
    end -= kLaneCount;
    const Lanes passed = may_start(page.from(end), highest_offset_byte);
    const auto bytes = std::bit_cast<std::array<uint8_t, kLaneCount>>(passed);
    // The multiplication gathers one bit of each of eight bytes.
    const auto bits_from = [&](size_t lane) {
      return static_cast<uint32_t>(
          (ByteView(bytes).le64(lane) & 0x0101010101010101) * 0x0102040810204080 >> 56);
    };
    uint32_t lanes = bits_from(0) | bits_from(8) << 8;
    if (end < area.begin) lanes &= UINT32_MAX << (area.begin - end);
    for (; lanes != 0; lanes ^= std::bit_floor(lanes))
      offsets.push_back(end + std::bit_width(lanes) - 1);
  }
}

}  // namespace sqlcarve::recovery
