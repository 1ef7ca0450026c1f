#include "plugin/carve/reassemble/split_pages/cell_pointer_check.h"

#include <algorithm>

#include "plugin/format/varint.h"

namespace sqlcarve::carving {
namespace {

// A child's number, a payload size and a rowid of the usual widths.
constexpr uint32_t kCellHeaderRoom = 12;
constexpr uint32_t kLargestFragment = kFreeblockHeaderSize - 1;

}  // namespace

std::optional<CellCheck> CellCheck::of(ByteView head, size_t header_offset, uint32_t usable_size) {
  CellCheck check;
  check.type_ = PageType{head[header_offset]};
  check.usable_size_ = usable_size;
  const size_t first = header_offset + (is_leaf(check.type_) ? 8 : 12);
  check.pointers_end_ = static_cast<uint32_t>(first) + 2 * head.be16(header_offset + 3);
  if (check.pointers_end_ > std::min<size_t>(head.size(), usable_size)) return std::nullopt;
  for (size_t at = first; at < check.pointers_end_; at += 2) {
    if (head.be16(at) < check.pointers_end_ || head.be16(at) >= usable_size) return std::nullopt;
    check.starts_.push_back(head.be16(at));
  }
  std::ranges::sort(check.starts_);
  check.starts_.push_back(usable_size);
  return check;
}

bool CellCheck::can_test(Area area) const {
  const auto start = std::lower_bound(starts_.begin(), starts_.end() - 1, area.begin);
  return start != starts_.end() - 1 && std::min(*start + kCellHeaderRoom, usable_size_) <= area.end;
}

std::optional<uint32_t> CellCheck::test(ByteView block, uint32_t begin) const {
  uint32_t confirmed = 0;
  for (auto start = std::lower_bound(starts_.begin(), starts_.end() - 1, begin);
       start != starts_.end() - 1 && *start < begin + block.size(); ++start) {
    const Verdict verdict = test_cell(block.from(*start - begin), start[1] - start[0]);
    if (verdict == Verdict::kRefuted) return std::nullopt;
    confirmed += verdict == Verdict::kConfirmed ? 1 : 0;
  }
  return confirmed;
}

// `rest` is the block from the cell on, and `room` the distance to the next cell.
CellCheck::Verdict CellCheck::test_cell(ByteView rest, uint32_t room) const {
  size_t at = is_leaf(type_) ? 0 : 4;
  const auto next_varint = [&] {
    const Varint varint = read_varint(rest, at);
    at = varint.size == 0 ? SIZE_MAX / 2 : at + varint.size;
    return varint.value;
  };
  const uint64_t payload = type_ == PageType::kTableInterior ? 0 : next_varint();
  if (is_table(type_)) next_varint();
  if (at > rest.size()) return Verdict::kOpen;
  if (payload > kLargestPayload || (!is_leaf(type_) && (rest.be32(0) < 2 || rest[0] >= 0x40))) {
    return Verdict::kRefuted;
  }
  const uint32_t local = local_payload_size(payload, usable_size_, is_table(type_));
  const size_t size =
      std::max<size_t>(at + local + (local < payload ? 4 : 0), kFreeblockHeaderSize);
  if (size > room) return Verdict::kRefuted;
  const ByteView record = rest.clip(at, local);
  const Varint header = read_varint(record, 0);
  const bool readable = type_ != PageType::kTableInterior &&
                        (record.size() == local || header.size > 0) &&
                        header.value <= record.size();
  if (readable && !parse_record(record, static_cast<uint32_t>(payload), fields_))
    return Verdict::kRefuted;
  if (room - size <= kLargestFragment) return Verdict::kConfirmed;
  // What the cell leaves of its room is a freeblock, with perhaps a fragment on either side.
  for (size_t block = size; block <= size + kLargestFragment; ++block) {
    if (!rest.has(block, kFreeblockHeaderSize))
      return readable ? Verdict::kConfirmed : Verdict::kOpen;
    const size_t end = block + rest.be16(block + 2);
    if (end <= room && room - end <= kLargestFragment) return Verdict::kConfirmed;
  }
  return Verdict::kRefuted;
}

}  // namespace sqlcarve::carving
