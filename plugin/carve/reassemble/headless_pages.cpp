#include "plugin/carve/reassemble/headless_pages.h"

#include <fmt/format.h>

#include <algorithm>

#include "plugin/carve/scan/page_end_finder.h"
#include "plugin/format/headless_page.h"

namespace sqlcarve::carving {
namespace {

// Each costs a reading of the page. A volume has few sizes, unless it was made to have many.
constexpr size_t kMostSizesInUseTried = 8;
// A warning gives the places of this many, and counts the rest.
constexpr size_t kMostPlacesNamed = 20;

class HeadlessPageFinder {
 public:
  HeadlessPageFinder(const ScannedVolume& volume, const std::map<uint32_t, uint32_t>& sizes_in_use,
                     SectorClaims& taken, const std::function<void(const HeadlessPlace&)>& add)
      : volume_(volume), sizes_in_use_(sizes_in_use), taken_(taken), add_(add) {}

  void look_next_to_pages() {
    const std::span<const PageDescriptor> seen = volume_.index.pages();
    uint64_t examined = 0;
    for (size_t number = 0; number < seen.size(); ++number) {
      const PageDescriptor& page = seen[number];
      const uint32_t size = page.page_size;
      uint64_t end = page.offset + std::max(size, kSector);
      if (!page.torn() && page.cells > 0 && !volume_.index.is_framed(page)) {
        const auto add_at = [&](uint64_t offset) {
          return add(read(offset + size, size, page.usable_size,
                          free_before(offset + size, size, nullptr)));
        };
        for (uint64_t at = page.offset; !page.first_page() && at >= examined + size; at -= size) {
          if (!add_at(at - size)) break;
        }
        const uint64_t next =
            number + 1 < seen.size() ? seen[number + 1].offset : volume_.reader.image().size();
        while (end + size <= next && add_at(end)) end += size;
      }
      examined = std::max(examined, end);
    }
  }

  // Backwards, since a cell in the middle of a page may also end with a sector.
  void look_before_page_ends() {
    const std::span<const uint64_t> ends = volume_.index.page_ends();
    for (auto end = ends.rbegin(); end != ends.rend(); ++end) {
      if (add(best_page_before(*end))) {
        ++lone_pages_;
      } else if (may_have_ended_a_page(*end)) {
        doubtful_ends_.push_back(*end);
      }
    }
  }

  void warn(VolumeWarnings& warnings) {
    // A page that was found later may have taken the place.
    std::erase_if(doubtful_ends_, [&](uint64_t end) { return taken_.claimed({end - 1, 1}); });
    std::ranges::reverse(doubtful_ends_);
    const size_t named = std::min(doubtful_ends_.size(), kMostPlacesNamed);
    if (named > 0) {
      warnings.add(fmt::format(
          "places that may be the end of a database page without its header, but hold too few rows "
          "to be read as one: {}; they end at byte {}{}",
          doubtful_ends_.size(), fmt::join(std::span(doubtful_ends_).first(named), ", "),
          named < doubtful_ends_.size() ? ", ..." : ""));
    }
    if (lone_pages_ + named > 0 && volume_.geometry.size() > kLargestVolumeTriedInFull) {
      warnings.add(
          fmt::format("pages without a header were met, and more may be missed: in a volume "
                      "of over {} MiB, a lone one is found only if it ends with a "
                      "cluster and its last row has under {} bytes",
                      kLargestVolumeTriedInFull >> 20, kLongestUsualCell));
    }
  }

 private:
  bool add(const std::optional<HeadlessPlace>& page) {
    if (!page) return false;
    taken_.claim({page->offset + page->lost_start, page->page_size - page->lost_start});
    add_(*page);
    return true;
  }

  // A newer file may own the first sectors, and leave the rest as its slack.
  uint32_t free_before(uint64_t end, uint32_t most, const SectorClaims* also_taken) const {
    uint32_t length = 0;
    for (; length < most && end - length >= kSector; length += kSector) {
      const Range sector{end - length - kSector, kSector};
      if (!volume_.claims.available(sector) ||
          (also_taken != nullptr && also_taken->claimed(sector)))
        break;
    }
    return length;
  }

  std::optional<HeadlessPlace> read(uint64_t end, uint32_t size, uint32_t usable_size,
                                    uint32_t free) const {
    volume_.context.check_cancelled();
    if (free == 0 || end < size) return std::nullopt;
    Bytes bytes = volume_.reader.image().read_bytes(end - size, usable_size);
    if (bytes.size() < usable_size) return std::nullopt;
    const uint32_t free_from = size - std::min(size, free);
    std::fill_n(bytes.begin(), free_from, 0);
    const std::optional<HeadlessPage> page = parse_headless_page(bytes);
    if (!page) return std::nullopt;
    // Deleted cells may come before the first that is whole, but not what took the header's place.
    const uint32_t sector = page->cells.back() / kSector;
    const uint32_t lost = std::max(free_from, kSector * (sector > 1 ? sector - 1 : sector));
    return HeadlessPlace{end - size, size,           usable_size,
                         lost,       page->encoding, page->alike_rows.size()};
  }

  // The size that gives most rows of one table. Among equals, one in use on the volume, and then
  // the usual one.
  std::optional<HeadlessPlace> best_page_before(uint64_t end) const {
    const uint32_t free = free_before(end, kLargestPageSize, &taken_);
    if (free == 0) return std::nullopt;
    std::optional<HeadlessPlace> best;
    const auto attempt = [&](uint32_t size, uint32_t usable_size) {
      const std::optional<HeadlessPlace> page = read(end, size, usable_size, free);
      if (page && page->alike_rows > (best ? best->alike_rows : 0)) best = page;
    };
    for (size_t tried = 0; const auto& [usable_size, size] : sizes_in_use_) {
      if (++tried > kMostSizesInUseTried) break;
      attempt(size, usable_size);
    }
    for (const uint32_t reserved : {0U, zeros_before(end)}) {
      for (uint32_t size = kUsualPageSize; size > kSmallestPageSize; size /= 2)
        attempt(size, size - reserved);
      if (!best) continue;
      // In a larger page the cells go on, or freeblocks point beyond the usual size.
      for (uint32_t size = 2 * kUsualPageSize; size <= kLargestPageSize && size / 2 < free;
           size *= 2)
        attempt(size, size - reserved);
      break;
    }
    return best;
  }

  bool may_have_ended_a_page(uint64_t end) const {
    const uint32_t free = free_before(end, kUsualPageSize, &taken_);
    if (free == 0) return false;
    Bytes bytes(kUsualPageSize);
    volume_.reader.image().read(end - free, std::span(bytes).last(free));
    return ends_like_a_leaf(bytes);
  }

  // In whole words, and no more than can be reserved.
  uint32_t zeros_before(uint64_t end) const {
    constexpr uint32_t kMostReserved = 252;
    const Bytes bytes = volume_.reader.image().read_bytes(end - kMostReserved, kMostReserved);
    const auto last =
        std::find_if(bytes.rbegin(), bytes.rend(), [](uint8_t byte) { return byte != 0; });
    return static_cast<uint32_t>(last - bytes.rbegin()) / 4 * 4;
  }

  const ScannedVolume& volume_;
  const std::map<uint32_t, uint32_t>& sizes_in_use_;
  SectorClaims& taken_;
  const std::function<void(const HeadlessPlace&)>& add_;
  size_t lone_pages_ = 0;
  std::vector<uint64_t> doubtful_ends_;
};

}  // namespace

void find_headless_pages(ScannedVolume& volume, const std::map<uint32_t, uint32_t>& sizes_in_use,
                         SectorClaims& taken,
                         const std::function<void(const HeadlessPlace&)>& add) {
  HeadlessPageFinder finder(volume, sizes_in_use, taken, add);
  finder.look_next_to_pages();
  finder.look_before_page_ends();
  finder.warn(volume.warnings);
}

}  // namespace sqlcarve::carving
