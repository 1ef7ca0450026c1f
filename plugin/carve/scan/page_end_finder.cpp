#include "plugin/carve/scan/page_end_finder.h"

#include "plugin/carve/scan/descriptors.h"
#include "plugin/carve/scan/scan_kernel.h"
#include "plugin/format/btree_page.h"
#include "plugin/format/varint.h"

namespace sqlcarve::carving {
namespace {

// Fewer are met by chance too often. The full test is parse_headless_page.
constexpr size_t kFewestBytesOfCells = 48;
// Between two cells. The last one ends with the page.
constexpr size_t kMostUnusedBytes = 3;
// Reserved bytes are told by being zeros. Checksums and encryption take up to this many.
constexpr size_t kMostZerosReserved = 80;
// A real page has hardly any false lead. Tables of small numbers have many.
constexpr size_t kMostSearches = 16;
// Larger numbers end too much other data to try them all.
constexpr uint32_t kHighestOverflowPageTried = 0xFFFF;

bool is_last_freeblock(ByteView bytes, size_t size_end, bool ends_page) {
  if (size_end < kFreeblockHeaderSize) return false;
  const size_t start = size_end - kFreeblockHeaderSize;
  return bytes.be16(start + 2) == bytes.size() - start && (!ends_page || bytes.be16(start) == 0);
}

}  // namespace

bool PageEndFinder::may_end_page(ByteView bytes, size_t longest_cell) {
  if (bytes.from(bytes.size() - std::min(bytes.size(), longest_cell)).all_zero()) return false;
  longest_cell_ = longest_cell;
  searches_left_ = kMostSearches;
  if (cells_lead_up_to_end(bytes, 0, 0) || ends_with_overflowing_cell(bytes)) return true;
  size_t zeros = 0;
  while (bytes.size() - zeros >= 4 && zeros <= kMostZerosReserved &&
         bytes.be32(bytes.size() - zeros - 4) == 0) {
    zeros += 4;
  }
  return zeros > 4 && zeros <= kMostZerosReserved &&
         cells_lead_up_to_end(bytes.sub(0, bytes.size() - zeros), 0, 0);
}

// How much of such a cell is local depends on the size of the page. Only the usual one is tried.
bool PageEndFinder::ends_with_overflowing_cell(ByteView bytes) {
  if (longest_cell_ < kUsualPageSize || bytes.size() != kUsualPageSize) return false;
  const uint32_t overflow_page = bytes.be32(bytes.size() - 4);
  // Programs are full of small numbers among zeros.
  if (overflow_page <= 2 || overflow_page > kHighestOverflowPageTried ||
      bytes.be16(bytes.size() - 6) == 0)
    return false;
  for (size_t start = 0; bytes.has(start, kFewestBytesOfCells); ++start) {
    if (bytes[start] <= 0x80) continue;
    const Varint size = read_varint(bytes, start);
    if (size.value > kLargestPayload || size.value < kUsualPageSize / 2) continue;
    const size_t payload = start + size.size + read_varint(bytes, start + size.size).size;
    const uint32_t local = local_payload_size(size.value, kUsualPageSize, true);
    if (local < size.value && payload + local + 4 == bytes.size() &&
        parse_record(bytes.sub(payload, local), static_cast<uint32_t>(size.value), fields_)) {
      return true;
    }
  }
  return false;
}

bool PageEndFinder::is_last_cell(ByteView bytes, size_t start) {
  const Varint size = read_varint(bytes, start);
  const size_t after_size = start + size.size;
  if (!bytes.has(after_size, size.value)) return false;
  // A table's cell has a rowid, and an index's has none.
  const size_t rowid_size = bytes.size() - after_size - size.value;
  if (rowid_size != 0 && rowid_size != read_varint(bytes, after_size).size) return false;
  const bool parses =
      parse_record(bytes.from(after_size + rowid_size), static_cast<uint32_t>(size.value), fields_);
  work_ += fields_.size();
  // A run of tabs reads as records whose values take no bytes.
  return parses && fields_.size() >= 2 && fields_.front().offset < size.value;
}

// NOLINTNEXTLINE(misc-no-recursion): no deeper than kMostSteps.
bool PageEndFinder::cells_lead_up_to_end(ByteView bytes, size_t step, size_t cell_bytes) {
  if (cell_bytes >= kFewestBytesOfCells || step == kMostSteps) return cell_bytes > 0;
  if (searches_left_ == 0) return false;
  --searches_left_;
  std::vector<uint32_t>& sizes = sizes_.at(step);
  sizes.clear();
  const size_t first = bytes.size() - std::min(bytes.size(), longest_cell_);
  find_sizes_reaching_end(bytes.from(first), sizes);
  for (const size_t found : sizes) {
    const size_t last_byte = first + found;
    if (is_last_freeblock(bytes, last_byte + 1, step == 0) &&
        cells_lead_up_to_end(bytes.sub(0, last_byte + 1 - kFreeblockHeaderSize), step + 1,
                             cell_bytes)) {
      return true;
    }
    const size_t after = bytes.size() - last_byte - 1;
    const bool two_bytes = last_byte > 0 && after >= bytes[last_byte] + size_t{0x80};
    const size_t start = last_byte - (two_bytes ? 1 : 0);
    if (!is_last_cell(bytes, start)) continue;
    for (size_t unused = 0; unused <= std::min(start, kMostUnusedBytes); ++unused) {
      if (cells_lead_up_to_end(bytes.sub(0, start - unused), step + 1, cell_bytes + after))
        return true;
    }
  }
  return false;
}

}  // namespace sqlcarve::carving
