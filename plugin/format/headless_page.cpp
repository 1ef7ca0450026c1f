#include "plugin/format/headless_page.h"

#include <algorithm>
#include <array>
#include <map>
#include <set>
#include <vector>

#include "plugin/format/inferred_header.h"
#include "plugin/format/record.h"
#include "plugin/format/varint.h"

namespace sqlcarve {
namespace {

constexpr uint32_t kMostUnusedBytes = 3;
// Other data has a short record in just the right place once in some thousand blocks. It has
// neither several in a row, nor a long one, whose size takes two bytes.
constexpr uint32_t kFewestShortCells = 3;
constexpr uint32_t kFewestBytesOfShortCells = 64;
constexpr uint32_t kFewestBytesOfAnyCells = 256;
// Fonts and message catalogues have shorter runs that read as index entries, or as rows of numbers
// or blobs.
constexpr size_t kFewestRowsWithoutText = 16;

// The cells from some offset to the end of the page, with only freeblocks and fragments between.
struct Tiling {
  bool reaches_end = false;
  uint32_t cells = 0;
  uint32_t bytes = 0;

  bool rules_out_chance() const {
    return bytes >=
           (cells >= kFewestShortCells ? kFewestBytesOfShortCells : kFewestBytesOfAnyCells);
  }
};

// 0 where no cell fits the page. Most offsets are dismissed by this alone.
uint32_t end_of_cell(ByteView page, uint32_t offset, PageType type) {
  const Varint payload = read_varint(page, offset);
  if (payload.value < 2 || payload.value > kLargestPayload) return 0;
  const uint32_t rowid_size = is_table(type) ? read_varint(page, offset + payload.size).size : 0;
  const auto size = static_cast<uint32_t>(page.size());
  const uint32_t local = local_payload_size(payload.value, size, is_table(type));
  const uint32_t end = offset + payload.size + rowid_size + local + (local < payload.value ? 4 : 0);
  return end <= size ? end : 0;
}

uint32_t end_of_freeblock(ByteView page, uint32_t offset) {
  const uint32_t next = page.be16(offset);
  const uint32_t end = offset + page.be16(offset + 2);
  const bool ascends = next == 0 || (next >= end && next < page.size());
  return ascends && end >= offset + kFreeblockHeaderSize && end <= page.size() ? end : 0;
}

bool is_telling_text(Field field) {
  constexpr uint32_t kShortest = 4;
  return storage_class(field.serial) == StorageClass::kText && field.size() >= kShortest;
}

bool is_plain_text(ByteView text, TextEncoding encoding) {
  for (size_t offset = 0; offset < text.size();) {
    const auto [value, size] = decode_code_point(text, offset, encoding);
    if (size == 0 || (value < ' ' && value != '\t' && value != '\n' && value != '\r')) return false;
    offset += size;
  }
  return true;
}

bool has_only_plain_text(ByteView local, std::span<const Field> fields) {
  return std::ranges::any_of(
      std::array{TextEncoding::kUtf8, TextEncoding::kUtf16Le, TextEncoding::kUtf16Be},
      [&](TextEncoding encoding) {
        return std::ranges::all_of(fields, [&](Field field) {
          return storage_class(field.serial) != StorageClass::kText ||
                 !local.has(field.offset, field.size()) ||
                 is_plain_text(local.sub(field.offset, field.size()), encoding);
        });
      });
}

// An entry of an index ends with its rowid. Nothing for one that does not.
std::optional<int64_t> rowid_of(const Cell& cell, PageType type, Field last) {
  if (is_table(type)) return cell.rowid;
  if (storage_class(last.serial) != StorageClass::kInteger || cell.overflows()) return std::nullopt;
  return decode_integer(last.serial, cell.local.from(last.offset));
}

// A whole disk has one long record that ends with a sector by chance. The tables in programs have
// many short ones, but they repeat their rowids or values, have no values, or have binary text.
std::vector<uint32_t> rows_of_one_table(ByteView page, const HeadlessPage& found) {
  struct Rows {
    std::set<std::string_view> values;
    std::set<int64_t> rowids;
    std::vector<uint32_t> offsets;
    Tiling with_text;
    size_t touching = 0;  // Those that end just where the one before begins.
  };
  std::map<size_t, Rows> by_width;
  const Rows* chosen = nullptr;
  std::vector<Field> fields;
  for (const uint32_t offset : found.cells) {
    const Cell cell = parse_cell(page, offset, found.type).value_or(Cell{});
    if (!parse_record(cell.local, cell.payload_size, fields) || fields.empty()) continue;
    const ByteView values = cell.local.from(fields.front().offset);
    Rows& rows = by_width[fields.size()];
    const std::optional<int64_t> rowid = rowid_of(cell, found.type, fields.back());
    if (values.all_zero() || !rowid || !has_only_plain_text(cell.local, fields) ||
        !rows.rowids.insert(*rowid).second || !rows.values.insert(values.chars()).second) {
      continue;
    }
    rows.touching += !rows.offsets.empty() && rows.offsets.back() == offset + cell.size ? 1 : 0;
    rows.offsets.push_back(offset);
    if (is_table(found.type) && std::ranges::any_of(fields, is_telling_text)) {
      ++rows.with_text.cells;
      rows.with_text.bytes += static_cast<uint32_t>(values.size());
    }
    const bool suffice = rows.touching >= kFewestRowsWithoutText ||
                         (rows.with_text.cells > 1 && rows.with_text.rules_out_chance());
    if (chosen == nullptr && suffice) chosen = &rows;
  }
  return chosen != nullptr ? chosen->offsets : std::vector<uint32_t>();
}

std::optional<HeadlessPage> find_cells(ByteView page, PageType type) {
  const auto size = static_cast<uint32_t>(page.size());
  std::vector<Tiling> from(size + 1);
  const auto mark = [&](uint32_t offset, Tiling tiling) {
    for (uint32_t at = offset - std::min(offset, kMostUnusedBytes); at <= offset; ++at) {
      if (!from[at].reaches_end || tiling.bytes > from[at].bytes) from[at] = tiling;
    }
  };
  mark(size, {true});
  HeadlessPage found{type};
  size_t sure_cells = 0;
  HeaderEvidence evidence;
  std::vector<Field> fields;
  for (uint32_t offset = size - kFreeblockHeaderSize; offset > 0; --offset) {
    if (const uint32_t end = end_of_freeblock(page, offset); end != 0 && from[end].reaches_end)
      mark(offset, from[end]);
    const uint32_t end = end_of_cell(page, offset, type);
    if (end == 0 || !from[end].reaches_end) continue;
    const std::optional<Cell> cell = parse_cell(page, offset, type);
    if (!cell || !parse_record(cell->local, cell->payload_size, fields) || fields.size() < 2)
      continue;
    const Tiling tiling{true, from[end].cells + 1, from[end].bytes + cell->size};
    mark(offset, tiling);
    evidence.add_record(cell->local, fields);
    found.cells.push_back(offset);
    if (tiling.rules_out_chance()) sure_cells = found.cells.size();
  }
  if (sure_cells == 0) return std::nullopt;
  found.cells.resize(sure_cells);
  found.alike_rows = rows_of_one_table(page, found);
  if (evidence.has_text()) found.encoding = evidence.header(size).encoding;
  return found;
}

}  // namespace

bool ends_like_a_leaf(ByteView page) {
  std::vector<Field> fields;
  const auto is_row_with_text = [&](uint32_t offset) {
    const std::optional<Cell> cell = parse_cell(page, offset, PageType::kTableLeaf);
    return cell && parse_record(cell->local, cell->payload_size, fields) && fields.size() >= 2 &&
           has_only_plain_text(cell->local, fields) &&
           std::ranges::any_of(fields, [&](Field field) {
             if (!is_telling_text(field) || !cell->local.has(field.offset, field.size()))
               return false;
             // Nearly any bytes are UTF-16, but few of them have the zeros of its spaces and
             // digits.
             const ByteView text = cell->local.sub(field.offset, field.size());
             return is_plain_text(text, TextEncoding::kUtf8) || std::ranges::count(text, 0) > 0;
           });
  };
  for (uint32_t offset = 0; page.has(offset, kFreeblockHeaderSize); ++offset) {
    if (end_of_cell(page, offset, PageType::kTableLeaf) == page.size() && is_row_with_text(offset))
      return true;
  }
  const std::optional<HeadlessPage> found = find_cells(page, PageType::kTableLeaf);
  return found && std::ranges::any_of(found->cells, is_row_with_text);
}

std::optional<HeadlessPage> parse_headless_page(ByteView page) {
  if (page.size() < kSmallestPageSize / 2 || page.all_zero()) return std::nullopt;
  std::optional<HeadlessPage> found = find_cells(page, PageType::kTableLeaf);
  if (!found) found = find_cells(page, PageType::kIndexLeaf);
  return found;
}

}  // namespace sqlcarve
