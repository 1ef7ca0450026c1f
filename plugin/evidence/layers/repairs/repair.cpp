#include "plugin/evidence/layers/repairs/repair.h"

#include <fmt/format.h>

#include "plugin/format/btree_page.h"
#include "plugin/format/header.h"

namespace sqlcarve {
namespace {

// A page is looked for this far from where it should be, to either side.
constexpr int64_t kFarthestShift = 256;
// After so many pages in a row that are found nowhere, only every so many is looked for.
constexpr uint32_t kMostMissesInARow = 64;

bool is_sound_page(ByteView page, const DatabaseHeader& header, uint32_t number) {
  if (page.size() < header.usable_size()) return false;
  const auto btree =
      BtreePage::parse(page.sub(0, header.usable_size()), btree_header_offset(number));
  return btree && btree->cell_count() > 0 && btree->tiles();
}

// Follows the b-tree pages, each of which shows where it begins. The others move with the one
// before them.
std::optional<Repair> find_shifted_pages(const Source& file, const DatabaseHeader& header,
                                         const Context& context) {
  Repair repair{"shifted_pages"};
  append_extent(repair.extents, {0, 0, kDatabaseHeaderSize});
  uint64_t start = 0;
  uint32_t shifts = 0;
  uint32_t misses = 0;
  for (uint32_t number = 1; start + kFarthestShift < file.size();
       ++number, start += header.page_size) {
    context.check_cancelled();
    const auto before = static_cast<int64_t>(std::min<uint64_t>(start, kFarthestShift));
    const Bytes window = file.read_bytes(start - before, header.page_size + 2 * kFarthestShift);
    const bool searched = misses < kMostMissesInARow || number % kMostMissesInARow == 0;
    ++misses;
    for (int64_t step = 0; step <= (searched ? 2 * kFarthestShift : 0); ++step) {
      const int64_t shift = step % 2 == 0 ? -step / 2 : (step + 1) / 2;
      if (shift < -before ||
          !is_sound_page(ByteView(window).clip(before + shift, header.page_size), header, number))
        continue;
      start += shift;
      shifts += shift != 0 ? 1 : 0;
      misses = 0;
      break;
    }
    const uint64_t skipped = btree_header_offset(number);
    const uint64_t length = std::min<uint64_t>(header.page_size, file.size() - start);
    append_extent(repair.extents, {repair.size + skipped, start + skipped, length - skipped});
    repair.size += length;
  }
  if (shifts == 0) return std::nullopt;
  repair.warning = fmt::format(
      "has bytes added or lost in {} place(s), so that its pages are shifted, as after a faulty "
      "decryption or a transfer in text mode. They are read from where they lie",
      shifts);
  return repair;
}

}  // namespace

std::optional<Repair> find_repair(const Source& file, const Context& context) {
  const Bytes start = file.read_bytes(0, kDatabaseHeaderSize);
  if (!ByteView(start).starts_with(kDatabaseSignature)) return find_utf16_conversion(file, context);
  const std::optional<DatabaseHeader> header = parse_database_header(start);
  if (header && file.size() % header->page_size == 0) return std::nullopt;
  if (std::optional<Repair> repair = find_line_end_conversion(file, context)) return repair;
  return header ? find_shifted_pages(file, *header, context) : std::nullopt;
}

std::optional<Repair> find_prefix(const Source& file, ByteView head) {
  const size_t start = head.chars().find(kDatabaseSignature);
  if (start == std::string_view::npos || start == 0) return std::nullopt;
  const auto header = parse_database_header(file.read_bytes(start, kDatabaseHeaderSize));
  if (!header || header->page_count == 0) return std::nullopt;
  // With more behind it, the file is a store of several things, and is searched whole.
  const uint64_t size = uint64_t{header->page_count} * header->page_size;
  if (size > file.size() - start || file.size() - start - size > header->page_size)
    return std::nullopt;
  return Repair{.kind = "prefix", .extents = {{0, start, size}}, .size = size};
}

}  // namespace sqlcarve
