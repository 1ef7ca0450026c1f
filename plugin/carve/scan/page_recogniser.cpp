#include "plugin/carve/scan/page_recogniser.h"

#include <algorithm>
#include <bit>
#include <utility>

#include "plugin/base/hash.h"
#include "plugin/format/varint.h"

namespace sqlcarve::carving {
namespace {

constexpr uint32_t kMostFragmentedBytes = 60;
constexpr uint32_t kMostReservedBytes = 255;
constexpr uint32_t kLeastUsableSize = 480;

size_t btree_header_size(uint8_t type) { return is_leaf(PageType{type}) ? 8 : 12; }

void add_to_shape(const std::vector<Field>& fields, RecordShape& shape) {
  const auto count = static_cast<uint16_t>(fields.size());
  shape.fewest_fields = shape.most_fields == 0 ? count : std::min(shape.fewest_fields, count);
  shape.most_fields = std::max(shape.most_fields, count);
  for (size_t field = 0; field < std::min(fields.size(), RecordShape::kFieldsDescribed); ++field) {
    const StorageClass kind = storage_class(fields[field].serial);
    uint32_t& mask = kind == StorageClass::kNull   ? shape.nulls
                     : kind == StorageClass::kText ? shape.texts
                     : kind == StorageClass::kBlob ? shape.blobs
                                                   : shape.numbers;
    mask |= 1U << field;
  }
}

// Where the last freeblock ends, or 0.
uint32_t end_of_freeblocks(ByteView bytes) {
  uint32_t end = 0;
  for (uint32_t block = bytes.be16(1); block > end && bytes.has(block, kFreeblockHeaderSize);
       block = bytes.be16(block)) {
    end = block + std::max<uint32_t>(bytes.be16(block + 2), 1) - 1;
  }
  return end == 0 ? 0 : end + 1;
}

PageDescriptor torn_page(ByteView header) {
  PageDescriptor descriptor;
  descriptor.type = PageType{header[0]};
  descriptor.cells = header.be16(3);
  descriptor.flags = PageDescriptor::kTorn;
  return descriptor;
}

}  // namespace

bool is_plausible_btree_header(ByteView bytes) {
  if (bytes.size() < kProbeSize || !is_page_type(bytes[0])) return false;
  const size_t pointers = btree_header_size(bytes[0]);
  const uint32_t freeblock = bytes.be16(1);
  const uint32_t cells = bytes.be16(3);
  const uint32_t content = bytes.be16(5);
  const uint32_t first = bytes.be16(pointers);
  if (cells == 0 || content < pointers + 2 * cells || first < content ||
      bytes[7] > kMostFragmentedBytes || (freeblock != 0 && freeblock < content)) {
    return false;
  }
  if (pointers == 12 && (bytes.be32(8) < 2 || bytes[8] >= 0x40)) return false;
  return cells == 1 ? first == content || freeblock != 0 || bytes[7] != 0
                    : bytes.be16(pointers + 2) >= content;
}

std::optional<PageDescriptor> PageRecogniser::probe(ByteView bytes) {
  if (bytes.starts_with(kDatabaseSignature)) return probe_first_page(bytes);
  if (bytes.size() < kProbeSize || !is_page_type(bytes[0])) return std::nullopt;
  if (bytes.be32(1) == 0) {
    // The content area of an empty leaf begins at its end.
    const uint32_t usable = bytes.be16(5) == 0 ? kLargestPageSize : bytes.be16(5);
    const uint32_t size = std::bit_ceil(usable);
    if (!is_leaf(PageType{bytes[0]}) || usable < kLeastUsableSize || bytes[7] != 0 ||
        size - usable > kMostReservedBytes) {
      return std::nullopt;
    }
    PageDescriptor empty;
    empty.type = PageType{bytes[0]};
    empty.usable_size = usable;
    empty.page_size = size;
    empty.content = fingerprint(bytes.clip(0, size));
    return empty;
  }
  if (!is_plausible_btree_header(bytes)) return std::nullopt;
  const std::optional<uint32_t> top_cell = highest_pointer(bytes, 0);
  if (!top_cell) return std::nullopt;
  return find_size(bytes, *top_cell).value_or(torn_page(bytes));
}

std::optional<PageDescriptor> PageRecogniser::probe_first_page(ByteView bytes) {
  const std::optional<DatabaseHeader> header = parse_database_header(bytes);
  const ByteView btree = bytes.clip(kDatabaseHeaderSize, kProbeSize);
  if (!header || btree.size() < kProbeSize || !is_page_type(btree[0]) ||
      !is_table(PageType{btree[0]})) {
    return std::nullopt;
  }
  if (bytes.size() >= header->page_size) {
    if (auto whole = describe(bytes.sub(0, header->page_size), header->usable_size())) return whole;
  }
  const bool empty =
      btree.be32(1) == 0 && btree.be16(5) == header->usable_size() % kLargestPageSize;
  if (!empty && !is_plausible_btree_header(btree)) return std::nullopt;
  const std::optional<uint32_t> top_cell = highest_pointer(bytes, kDatabaseHeaderSize);
  if (!top_cell || *top_cell >= header->usable_size()) return std::nullopt;
  PageDescriptor descriptor = torn_page(btree);
  descriptor.flags |= PageDescriptor::kFirstPage;
  descriptor.usable_size = header->usable_size();
  descriptor.page_size = header->page_size;
  return descriptor;
}

std::optional<uint32_t> PageRecogniser::highest_pointer(ByteView bytes, size_t header_offset) {
  const size_t first = header_offset + btree_header_size(bytes[header_offset]);
  const uint32_t content = bytes.be16(header_offset + 5);
  const uint32_t cells = bytes.be16(header_offset + 3);
  // Pointers that run past the first sector may be in another fragment; those before speak for
  // them.
  const size_t trusted = (kSector - first) / 2;
  ++epoch_;
  uint32_t highest = 0;
  uint32_t lowest = kLargestPageSize;
  for (size_t index = 0; index < cells; ++index, ++work_) {
    const size_t at = first + 2 * index;
    const uint32_t pointer = bytes.has(at, 2) ? bytes.be16(at) : 0;
    // Cells take four bytes at least.
    if (pointer < content || std::exchange(seen_[pointer / 4], epoch_) == epoch_) {
      return index >= trusted ? std::optional(highest) : std::nullopt;
    }
    highest = std::max(highest, pointer);
    lowest = std::min(lowest, pointer);
  }
  const bool packed = bytes.be16(header_offset + 1) == 0 && bytes[header_offset + 7] == 0;
  if (cells > 0 && packed && lowest != content) return std::nullopt;
  return highest;
}

// The usable size is where the topmost cell or freeblock ends. The size of a cell that overflows
// depends on the usable size in turn, so each is tried.
std::optional<PageDescriptor> PageRecogniser::find_size(ByteView bytes, uint32_t top_cell) {
  const uint32_t free_end = end_of_freeblocks(bytes);
  const PageType type{bytes[0]};
  const auto attempt = [&](uint32_t size, uint32_t usable) -> std::optional<PageDescriptor> {
    if (usable < kLeastUsableSize || usable <= top_cell) return std::nullopt;
    const std::optional<Cell> cell = parse_cell(bytes.sub(0, usable), top_cell, type);
    const uint32_t end = cell ? std::max(top_cell + cell->size, free_end) : 0;
    if (!cell || end > usable || usable - end > bytes[7]) return std::nullopt;
    return describe(bytes.sub(0, size), usable);
  };
  const uint32_t smallest = std::max(kSmallestPageSize, std::bit_ceil(top_cell + 1));
  const size_t largest = std::min<size_t>(kLargestPageSize, bytes.size());
  for (uint32_t size = smallest; size <= largest; size *= 2) {
    if (auto descriptor = attempt(size, size)) return descriptor;
  }
  const Varint payload = read_varint(bytes, top_cell + (is_leaf(type) ? 0 : 4));
  const uint64_t reach = std::max<uint64_t>(
      free_end, top_cell + (type == PageType::kTableInterior ? 0 : payload.value) +
                    2 * kLongestVarint + kMostFragmentedBytes);
  for (uint32_t size = smallest; size <= largest && size <= reach + kMostReservedBytes; size *= 2) {
    work_ += kMostReservedBytes;
    // Whole words first: they are what encryption and checksums reserve.
    for (const uint32_t start : {4U, 2U, 1U, 3U}) {
      for (uint32_t reserved = start; reserved <= kMostReservedBytes; reserved += 4) {
        if (auto descriptor = attempt(size, size - reserved)) return descriptor;
      }
    }
  }
  return std::nullopt;
}

std::optional<PageDescriptor> PageRecogniser::describe(ByteView page, uint32_t usable_size) {
  PageDescriptor descriptor;
  if (page.starts_with(kDatabaseSignature)) descriptor.flags = PageDescriptor::kFirstPage;
  const auto btree = BtreePage::parse(page.sub(0, usable_size), descriptor.header_offset());
  if (!btree) return std::nullopt;
  work_ += btree->cell_count();
  if (!btree->tiles() || !describe_cells(*btree, descriptor)) return std::nullopt;
  descriptor.type = btree->type();
  descriptor.cells = static_cast<uint16_t>(btree->cell_count());
  descriptor.usable_size = usable_size;
  descriptor.page_size = static_cast<uint32_t>(page.size());
  descriptor.content = fingerprint(page);
  return descriptor;
}

bool PageRecogniser::describe_cells(const BtreePage& page, PageDescriptor& descriptor) {
  for (uint32_t index = 0; index < page.cell_count(); ++index) {
    const std::optional<Cell> cell = page.cell(index);
    if (!cell || (is_table(page.type()) && index > 0 && cell->rowid <= descriptor.last_key)) {
      return false;
    }
    if (index == 0) descriptor.first_key = cell->rowid;
    descriptor.last_key = cell->rowid;
    if (cell->overflows()) descriptor.flags |= PageDescriptor::kOverflows;
    if (page.type() == PageType::kTableInterior) continue;
    if (parse_record(cell->local, cell->payload_size, fields_)) {
      add_to_shape(fields_, descriptor.shape);
    } else if (!cell->overflows() || read_varint(cell->local, 0).value <= cell->local.size()) {
      return false;
    }
  }
  return true;
}

}  // namespace sqlcarve::carving
