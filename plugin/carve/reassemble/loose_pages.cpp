#include "plugin/carve/reassemble/loose_pages.h"

#include <algorithm>
#include <array>
#include <map>

#include "plugin/base/map_ordered.h"
#include "plugin/carve/reassemble/headless_pages.h"
#include "plugin/carve/reassemble/numbered_pages.h"
#include "plugin/carve/reassemble/split_pages/guess_parts.h"
#include "plugin/format/inferred_header.h"

namespace sqlcarve::carving {
namespace {

constexpr uint64_t kLargestPagesFile = uint64_t{64} << 20;
// Pages further apart than this begin another file.
constexpr uint64_t kLargestGap = uint64_t{64} << 20;
constexpr size_t kMostSizesTried = 3;

// What a page was last part of, by where in a sector it begins.
enum class Container : uint8_t { kDatabase, kWal, kJournal };

struct LoosePage {
  uint32_t usable_size = 0;
  TextEncoding encoding = TextEncoding::kUtf8;
  Container container = Container::kDatabase;
  uint64_t offset = 0;
  uint32_t page_size = 0;
  bool torn = false;
  uint32_t lost_start = 0;  // How many of its first bytes are not its own.

  auto operator<=>(const LoosePage&) const = default;
  auto origin() const { return std::tuple(usable_size, encoding, container); }
};

// An emptied page keeps its old cell pointers, which follow the header of a leaf or an interior
// page.
bool points_to_an_old_cell(ByteView page) {
  return std::ranges::any_of(std::array<size_t, 2>{8, 12}, [&](size_t pointer) {
    const size_t cell = page.has(pointer, 2) ? page.be16(pointer) : 0;
    return cell > pointer && page.has(cell, 4) && page.be32(cell) != 0;
  });
}

class LoosePageCollector {
 public:
  explicit LoosePageCollector(ScannedVolume& volume)
      : volume_(volume), pages_(volume.context.memory) {}

  void collect() {
    for (const PageDescriptor& seen : volume_.index.pages()) {
      const PageDescriptor& page = volume_.index.current(seen);
      if (!page.torn() && page.cells > 0) usable_sizes_[page.usable_size] = page.page_size;
    }
    map_ordered(
        volume_.context, volume_.index.pages(),
        [&](const PageDescriptor& seen) {
          const PageDescriptor& page = volume_.index.current(seen);
          return is_taken(page) ? std::nullopt : std::optional(encoding_of(page));
        },
        [&](const PageDescriptor& seen, std::optional<TextEncoding> encoding) {
          if (encoding) add(volume_.index.current(seen), *encoding);
        });
    add_headless_pages();
    std::sort(pages_.begin(), pages_.end());
  }

  void add_plans(uint64_t most_bytes, FilePlans& plans) {
    std::vector<Extent> extents;
    uint64_t size = 0;
    for (auto page = pages_.begin(); page != pages_.end(); ++page) {
      for (Extent part : parts_of(*page)) {
        part.file_offset += size;
        append_extent(extents, part);
      }
      size += page->page_size;
      const auto next = page + 1;
      if (next == pages_.end() || next->origin() != page->origin() ||
          next->offset - page->offset > kLargestGap ||
          size + page->page_size > std::min(most_bytes, kLargestPagesFile)) {
        plans.add({FileKind::kPages, page->page_size, std::exchange(size, 0)},
                  std::exchange(extents, {}));
      }
    }
  }

 private:
  Container container_of(const PageDescriptor& page) const {
    return page.offset % 8 == 4            ? Container::kJournal
           : volume_.index.is_framed(page) ? Container::kWal
                                           : Container::kDatabase;
  }

  // A side file's last sector may hold the start of a page that it could not complete.
  bool is_taken(const PageDescriptor& page) const {
    return volume_.claims.claimed({page.offset, 1}) &&
           (page.offset % kSector == 0 || volume_.claims.claimed({page.offset + kSector - 1, 1}));
  }

  // Only a whole page with cells shows it.
  TextEncoding encoding_of(const PageDescriptor& page) const {
    if (page.torn() || page.cells == 0) return TextEncoding::kUtf8;
    const Bytes bytes = volume_.reader.read_uncached(page.offset, page.page_size);
    if (page.first_page()) return parse_database_header(bytes).value_or(DatabaseHeader{}).encoding;
    HeaderEvidence evidence;
    evidence.add(bytes, 0);
    return evidence.header(page.page_size).encoding;
  }

  void add(const PageDescriptor& page, TextEncoding encoding) {
    if (page.torn()) return add_torn(page);
    if (page.cells == 0) return add_empty(page);
    pages_.push_back(
        {page.usable_size, encoding, container_of(page), page.offset, page.page_size, false});
    if (page.shape.texts != 0) last_encoding_[page.usable_size] = encoding;
  }

  // It is kept for the rows that it held. Other data has the eight bytes of its header by chance,
  // so it needs a size that is in use, and an old cell or a loose page just before it.
  void add_empty(const PageDescriptor& page) {
    if (!usable_sizes_.contains(page.usable_size)) return;
    const Block block = volume_.reader.read_page(page.offset, page.page_size);
    const ByteView bytes = ByteView(*block).clip(0, page.usable_size);
    if (bytes.from(page.header_offset() + 8).all_zero()) return;
    const bool follows_a_page =
        !pages_.empty() && pages_.back().offset + page.page_size == page.offset;
    if (!follows_a_page && !points_to_an_old_cell(bytes)) return;
    pages_.push_back({page.usable_size, encoding_nearby(page.usable_size), container_of(page),
                      page.offset, page.page_size, false});
  }

  TextEncoding encoding_nearby(uint32_t usable_size) {
    return last_encoding_.emplace(usable_size, TextEncoding::kUtf8).first->second;
  }

  // Its size is that of the smallest pages around that its cell pointers allow.
  void add_torn(const PageDescriptor& page) {
    const Bytes head = volume_.reader.image().read_bytes(
        page.offset, page.header_offset() + 12 + 2 * size_t{page.cells});
    size_t tried = 0;
    for (const auto& [usable, size] : usable_sizes_) {
      if (!CellCheck::of(head, page.header_offset(), usable)) continue;
      if (!surviving_parts(volume_, page, usable).empty()) {
        return pages_.push_back(
            {usable, encoding_nearby(usable), container_of(page), page.offset, size, true});
      }
      if (++tried == kMostSizesTried) return;
    }
  }

  void add_headless_pages() {
    SectorClaims taken(volume_.geometry.searched(), volume_.context.memory);
    if (!volume_.index.page_ends().empty()) {
      for (const LoosePage& page : pages_) {
        for (const Extent& part : parts_of(page)) taken.claim({part.image_offset, part.length});
      }
    }
    find_headless_pages(volume_, usable_sizes_, taken, [&](const HeadlessPlace& page) {
      pages_.push_back({page.usable_size, page.encoding.value_or(encoding_nearby(page.usable_size)),
                        Container::kDatabase, page.offset, page.page_size, false, page.lost_start});
    });
  }

  std::vector<Extent> parts_of(const LoosePage& page) {
    if (page.torn)
      return surviving_parts(volume_, *volume_.index.page_at(page.offset), page.usable_size);
    const std::span<const Extent> pieces = volume_.index.pieces(page.offset);
    if (!pieces.empty()) return {pieces.begin(), pieces.end()};
    const uint64_t size =
        std::min<uint64_t>(page.page_size, volume_.reader.image().size() - page.offset);
    return {{page.lost_start, page.offset + page.lost_start, size - page.lost_start}};
  }

  ScannedVolume& volume_;
  std::pmr::vector<LoosePage> pages_;
  std::map<uint32_t, uint32_t> usable_sizes_;  // And the page size of each.
  std::map<uint32_t, TextEncoding> last_encoding_;
};

}  // namespace

void add_loose_pages(ScannedVolume& volume, uint64_t most_bytes, FilePlans& plans) {
  add_numbered_pages(volume, plans);
  LoosePageCollector collector(volume);
  collector.collect();
  collector.add_plans(most_bytes, plans);
}

}  // namespace sqlcarve::carving
