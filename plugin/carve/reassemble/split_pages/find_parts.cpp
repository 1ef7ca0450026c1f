// A page larger than a cluster can be split between fragments. Its first cluster has the cell
// pointers, which say what the others must hold.
#include <algorithm>
#include <bit>
#include <map>
#include <set>

#include "plugin/base/visit_nearest.h"
#include "plugin/carve/reassemble/split_pages/guess_parts.h"
#include "plugin/carve/reassemble/split_pages/listed_parts.h"

namespace sqlcarve::carving {
namespace {

constexpr uint32_t kLargestPartTried = 4096;
constexpr size_t kRunStartsTried = 1024;
// On either side of the last part found.
constexpr uint64_t kSweptBytes = uint64_t{4} << 20;
constexpr uint32_t kSweepWindow = 64 << 10;
constexpr uint64_t kTestsForAnyVolume = uint64_t{1} << 23;
constexpr uint64_t kTestsPerPage = 256;
constexpr size_t kMostUsableSizesTried = 3;

class PartFinder {
 public:
  explicit PartFinder(ScannedVolume& volume)
      : volume_(volume),
        covered_(volume.context.memory),
        run_starts_(volume.context.memory),
        tests_(kTestsForAnyVolume + kTestsPerPage * volume.index.pages().size()) {}

  void run() {
    record_listed_parts(volume_);
    const auto needs_parts = [&](const PageDescriptor& page) {
      return volume_.index.current(page).torn() && page.offset % kSector == 0 &&
             !volume_.claims.claimed({page.offset, 1});
    };
    if (std::ranges::none_of(volume_.index.pages(), needs_parts)) return;
    survey();
    for (const PageDescriptor& page : volume_.index.pages()) {
      if (needs_parts(page)) find_parts(page);
    }
    if (tests_.exhausted())
      volume_.warnings.add("it has too many torn pages to look for the rest of each");
  }

 private:
  void survey() {
    for (const ListedFile& file : volume_.geometry.files()) {
      if (!file.deleted || !file.extents_recorded) continue;
      for (const Extent& extent : file.extents)
        run_ends_.emplace(extent.image_offset + extent.length, std::pair(&file, extent));
    }
    uint64_t end = 0;
    for (const PageDescriptor& page : volume_.index.pages()) {
      if (page.offset % kSector != 0 || volume_.claims.claimed({page.offset, 1})) continue;
      if (page.first_page()) usable_sizes_.insert(page.usable_size);
      if (page.offset != end) run_starts_.push_back(page.offset);
      end = page.offset + page.page_size;
      for (const Extent& piece : volume_.index.pieces(page.offset))
        cover({piece.image_offset, piece.length});
      cover({page.offset, page.torn() || page.cells == 0 ? kSector : page.page_size});
    }
  }

  // Only the ends: the middle of a page that seems whole may be another's.
  void cover(Range range) {
    covered_[range.offset] = true;
    covered_[range.end() - kSector] = true;
  }

  bool is_spare(Range range) const {
    return covered_.find(range.offset) == nullptr &&
           covered_.find(range.end() - kSector) == nullptr && volume_.claims.available(range);
  }

  void find_parts(const PageDescriptor& page) {
    const Bytes head = volume_.reader.image().read_bytes(
        page.offset, page.header_offset() + 12 + 2 * size_t{page.cells});
    size_t tried = 0;
    for (const uint32_t usable : usable_sizes_) {
      if (page.first_page() && usable != page.usable_size) continue;
      const std::optional<CellCheck> check = CellCheck::of(head, page.header_offset(), usable);
      if (!check) continue;
      const uint32_t page_size = std::bit_ceil(usable);
      if (follow_run_list(page, usable)) return;
      const uint32_t cluster =
          volume_.geometry.on_cluster_grid(page.offset) ? volume_.geometry.cluster_size() : 0;
      // The file system's own cluster first, though the page may be older than it.
      for (uint32_t size =
               std::min(page_size / 2, cluster != 0 ? std::bit_floor(cluster) : kLargestPartTried);
           size >= kSector; size /= 2) {
        if (join(page, *check, usable, {size, std::vector(page_size / size, kNowhere)})) return;
      }
      if (++tried == kMostUsableSizesTried) return;
    }
  }

  // A file system's record of the runs comes before any guess, if it makes the page whole.
  bool follow_run_list(const PageDescriptor& torn, uint32_t usable) {
    const uint32_t page_size = std::bit_ceil(usable);
    for (auto run = run_ends_.upper_bound(torn.offset);
         run != run_ends_.end() && run->first < torn.offset + page_size; ++run) {
      const auto& [file, extent] = run->second;
      const uint64_t in_file = extent.file_offset + (torn.offset - extent.image_offset);
      if (extent.image_offset > torn.offset || in_file % page_size != 0) continue;
      std::vector<Extent> pieces = extents_within(file->extents, {in_file, page_size});
      for (Extent& piece : pieces) piece.file_offset -= in_file;
      Bytes bytes(page_size);
      std::optional<PageDescriptor> page =
          ExtentSource(volume_.reader.image(), pieces, page_size).read(0, bytes)
              ? probe_.describe(bytes, usable)
              : std::nullopt;
      if (!page || page->torn()) continue;
      page->offset = torn.offset;
      volume_.reader.record_parts(*page, pieces);
      for (const Extent& piece : pieces) cover({piece.image_offset, piece.length});
      return true;
    }
    return false;
  }

  bool join(const PageDescriptor& torn, const CellCheck& check, uint32_t usable, PageParts parts) {
    volume_.context.check_cancelled();
    uint64_t start =
        torn.offset;  // Where the page would begin, to end as the last part found does.
    for (size_t part = 0; part < parts.offsets.size(); ++part) {
      const Area area = parts.area(part);
      if (area.begin < check.pointers_end()) {
        if (!check.test(block_at(torn.offset + area.begin, area.size()), area.begin)) return false;
      } else if (!check.can_test(area)) {
        continue;
      } else if (!fits(check, area, start + area.begin)) {
        const std::optional<uint64_t> found = find(check, area, start + area.begin, parts);
        if (!found) return false;
        start = *found - area.begin;
      }
      parts.offsets[part] = start + area.begin;
    }
    const std::vector<Extent> confirmed = parts.extents();
    guess_parts(volume_, parts, kNowhere);
    const std::vector<Extent> pieces = parts.extents();
    const uint32_t page_size = std::bit_ceil(usable);
    std::optional<PageDescriptor> page = probe_.describe(
        ExtentSource(volume_.reader.image(), pieces, page_size).read_bytes(0, page_size), usable);
    if (!page) return false;
    page->offset = torn.offset;
    volume_.reader.record_parts(*page, pieces);
    for (const Extent& part : confirmed) {
      for (uint64_t at = 0; at < part.length; at += kSector)
        cover({part.image_offset + at, kSector});
    }
    return true;
  }

  ByteView block_at(uint64_t offset, uint32_t size) {
    if (!window_ || offset < window_offset_ || offset + size > window_offset_ + window_->size()) {
      const uint64_t phase = offset % size;
      window_offset_ = (offset - phase) / kSweepWindow * kSweepWindow + phase;
      auto& [cached_offset, cached] = windows_.at(window_offset_ / kSweepWindow % windows_.size());
      if (!cached || cached_offset != window_offset_) {
        auto bytes = std::make_shared<Bytes>(kSweepWindow);
        volume_.reader.image().read(window_offset_, *bytes);
        cached = std::move(bytes);
        cached_offset = window_offset_;
        tests_.spend(kSweepWindow / kSector);
      }
      window_ = cached;
    }
    return ByteView(*window_).sub(offset - window_offset_, size);
  }

  bool fits(const CellCheck& check, Area area, uint64_t offset) {
    return is_spare({offset, area.size()}) &&
           check.test(block_at(offset, area.size()), area.begin).value_or(0) > 0;
  }

  // The end of a split page mostly lies just before the next page of its file.
  std::optional<uint64_t> find(const CellCheck& check, Area area, uint64_t near,
                               const PageParts& parts) {
    const uint64_t to_end = parts.offsets.size() * parts.size - area.begin;
    std::optional<uint64_t> found;
    const auto attempt = [&](uint64_t offset) {
      if ((offset - near) % parts.size == 0 && fits(check, area, offset) &&
          std::ranges::find(parts.offsets, offset) == parts.offsets.end()) {
        found = offset;
      }
      return !found && tests_.spend(1);
    };
    size_t tried = 0;
    visit_nearest(std::span(run_starts_), near, std::identity(), [&](uint64_t start) {
      return ++tried <= kRunStartsTried && attempt(start - to_end);
    });
    for (uint64_t distance = parts.size; !found && distance <= kSweptBytes;
         distance += parts.size) {
      if (!attempt(near + distance) || !attempt(near - distance)) break;
    }
    return found;
  }

  ScannedVolume& volume_;
  PageRecogniser probe_;
  std::set<uint32_t> usable_sizes_;
  std::multimap<uint64_t, std::pair<const ListedFile*, Extent>> run_ends_;  // Of deleted files.
  FlatMap<bool> covered_;  // Sectors that are some other page's.
  std::pmr::vector<uint64_t> run_starts_;
  WorkBudget tests_;
  std::array<std::pair<uint64_t, Block>, 256> windows_;
  Block window_;
  uint64_t window_offset_ = 0;
};

}  // namespace

void find_parts_of_torn_pages(ScannedVolume& volume) { PartFinder(volume).run(); }

}  // namespace sqlcarve::carving
