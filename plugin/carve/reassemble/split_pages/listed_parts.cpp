#include "plugin/carve/reassemble/split_pages/listed_parts.h"

#include <algorithm>

#include "plugin/format/page_map.h"

namespace sqlcarve::carving {
namespace {

bool is_reached(PageKind kind) {
  return kind != PageKind::kUnreferenced && kind != PageKind::kDamaged;
}

void record_parts_of(ScannedVolume& volume, const ListedFile& file, const DatabaseHeader& header) {
  const ExtentSource content(volume.reader.image(), file.extents, file.size);
  const Pager pager(content, header);
  const PageMap map(pager, parse_schema(read_schema_objects(pager, volume.context)),
                    volume.context);
  uint64_t reached = 0;
  for (uint32_t number = 1; number <= pager.file_page_count(); ++number)
    reached += is_reached(map.use(number).kind) ? 1 : 0;
  // The list may be of another file, or of this one long ago.
  if (2 * reached <= pager.page_count()) return;

  PageRecogniser recogniser;
  Page page;
  for (uint32_t number = 1; number <= pager.file_page_count(); ++number) {
    volume.context.check_cancelled();
    const uint64_t start = pager.place_in_file(number).offset;
    std::vector<Extent> pieces;
    for (const Extent& piece : extents_within(file.extents, {start, header.page_size}))
      append_extent(pieces, {piece.file_offset - start, piece.image_offset, piece.length});
    const auto is_free = [&](const Extent& piece) {
      return volume.claims.available({piece.image_offset, piece.length});
    };
    const PageUse use = map.use(number);
    if (pieces.size() < 2 || use.tree == kNoTree || !is_reached(use.kind) ||
        !std::ranges::all_of(pieces, is_free) || !pager.read(number, page) || !page.lost.empty()) {
      continue;
    }
    std::optional<PageDescriptor> joined = recogniser.describe(page.buffer, header.usable_size());
    if (use.kind == PageKind::kOverflow && volume.index.page_at(pieces[0].image_offset) == nullptr)
      joined.emplace();
    if (!joined) continue;
    joined->offset = pieces[0].image_offset;
    volume.reader.record_parts(*joined, pieces);
  }
}

}  // namespace

void record_listed_parts(ScannedVolume& volume) {
  for (const ListedFile& file : volume.geometry.files()) {
    if (!file.deleted || !file.extents_recorded || file.extents.size() < 2) continue;
    const uint64_t start = file.extents.front().image_offset;
    const PageDescriptor* first = volume.index.page_at(start);
    if (first == nullptr || !first->first_page() || volume.claims.claimed({start, 1})) continue;
    const auto header =
        parse_database_header(volume.reader.image().read_bytes(start, kDatabaseHeaderSize));
    const auto splits_a_page = [&](const Extent& extent) {
      return extent.file_offset % header->page_size != 0;
    };
    // A fault is met again, and reported, when the file is read.
    if (header && std::ranges::any_of(file.extents, splits_a_page))
      fault_of([&] { record_parts_of(volume, file, *header); });
  }
}

}  // namespace sqlcarve::carving
