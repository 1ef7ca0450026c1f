#include "plugin/carve/reassemble/numbered_pages.h"

#include <algorithm>
#include <bit>
#include <map>

#include "plugin/base/sorted.h"
#include "plugin/format/payload.h"

namespace sqlcarve::carving {
namespace {

// The pages before the first that was found are written as zeros, which must stay in proportion.
constexpr uint64_t kMostMissingForEachByte = 16;
constexpr uint64_t kMissingInAnyFile = uint64_t{256} << 10;
// A run of more fragments than this is no longer worth testing each chain against each of them.
constexpr size_t kMostOriginsOfARun = 8;
// With values of one size, a wrong origin still fits all chains but those that it puts on leaves.
constexpr size_t kFitsForEachMisfit = 20;
// A wrong origin fits about two chains in three.
constexpr size_t kFewestChainsOfALayout = 24;
// In pages from its leaf, which has up to eight such cells.
constexpr int64_t kFarthestChain = 16;

struct Chain {
  uint64_t holder = 0;  // The offset of its cell's page.
  uint32_t first = 0;
  uint32_t length = 0;
  uint32_t last_end = 0;  // Where the payload ends in the last page.
};

// Offsets of pages, by usable size and by where page 1 would be. That may be before the image.
using PagesByOrigin = std::map<std::pair<uint32_t, int64_t>, std::pmr::vector<uint64_t>>;

// Unclaimed b-tree pages of one size, and what may be overflow pages, with nothing between them.
class PageRun {
 public:
  PageRun(ScannedVolume& volume, const PageDescriptor& seed, uint64_t earliest)
      : volume_(volume),
        size_(seed.page_size),
        usable_(seed.usable_size),
        begin_(seed.offset),
        end_(seed.offset),
        chains_(volume.context.memory),
        by_link_(volume.context.memory),
        by_end_(volume.context.memory) {
    while (begin_ >= earliest + size_ && continues_at(begin_ - size_)) begin_ -= size_;
    while (continues_at(end_)) end_ += size_;
    for (uint64_t offset = begin_; offset < end_; offset += size_) note_page(offset);
    std::ranges::sort(by_link_);
  }

  uint64_t end() const { return end_; }

  void add_to(PagesByOrigin& files) {
    const std::vector<int64_t> origins = find_origins();
    std::vector<bool> taken((end_ - begin_) / size_);
    const auto take = [&](int64_t origin, uint64_t offset) {
      if (taken[(offset - begin_) / size_] || static_cast<int64_t>(offset) <= origin) return;
      taken[(offset - begin_) / size_] = true;
      files.try_emplace({usable_, origin}, volume_.context.memory).first->second.push_back(offset);
    };
    const bool is_one_piece = origins.size() == 1 && fits_nearly_all(origins.front());
    for (const int64_t origin : origins) {
      for (const Chain& chain : chains_) {
        // Among fragments, one full page could be any chain's.
        const bool telling = chain.length > 1 || chain.last_end < usable_;
        if (!(telling || is_one_piece) || !follow(chain, origin)) continue;
        take(origin, chain.holder);
        for (const uint64_t offset : followed_) take(origin, offset);
      }
    }
    if (is_exhausted())
      volume_.warnings.add(
          "its loose pages share overflow pages beyond the limit; not all were followed");
    // The rest may hold the chains of deleted rows. Other b-tree pages are known to belong with
    // these only where the input is the database itself.
    for (uint64_t offset = begin_; is_one_piece && offset < end_; offset += size_) {
      const PageDescriptor* page = volume_.index.page_at(offset);
      if (page == nullptr || (origins.front() == 0 && !page->overflows()))
        take(origins.front(), offset);
    }
  }

 private:
  using Keyed = std::pair<uint32_t, uint64_t>;  // A key, and the offset of a page.

  const LinkDescriptor* link_at(uint64_t offset) const {
    const auto links = items_with_key(volume_.index.links(), offset, &LinkDescriptor::offset);
    return links.empty() ? nullptr : &links.front();
  }

  bool continues_at(uint64_t offset) const {
    volume_.context.check_cancelled();
    if (!volume_.claims.available({offset, size_})) return false;
    const PageDescriptor* page = volume_.index.page_at(offset);
    if (page == nullptr) return link_at(offset) != nullptr;
    return !page->torn() && !page->first_page() && page->usable_size == usable_ &&
           volume_.index.pieces(offset).empty();
  }

  void note_page(uint64_t offset) {
    const PageDescriptor* page = volume_.index.page_at(offset);
    if (page == nullptr) {
      by_link_.emplace_back(link_at(offset)->next, offset);
      return;
    }
    if (!page->overflows()) return;
    const Block block = volume_.reader.read_page(offset, size_);
    const auto btree = BtreePage::parse(ByteView(*block).sub(0, usable_), 0);
    const uint32_t capacity = overflow_capacity(usable_);
    for (const Cell& cell : btree ? btree->distinct_cells() : std::vector<Cell>()) {
      if (!cell.overflows()) continue;
      const auto last = static_cast<uint32_t>(cell.payload_size - cell.local.size() - 1);
      chains_.push_back({offset, cell.overflow_page, last / capacity + 1, 4 + last % capacity + 1});
    }
  }

  uint32_t used_length(uint64_t offset) {
    const Block block = volume_.reader.read_page(offset, size_);
    return static_cast<uint32_t>(ByteView(*block).sub(0, usable_).chars().find_last_not_of('\0') +
                                 1);
  }

  int64_t offset_of(uint32_t page, int64_t origin) const {
    return origin + (int64_t{page} - 1) * size_;
  }
  bool holds(int64_t offset) const {
    return offset >= static_cast<int64_t>(begin_) && offset < static_cast<int64_t>(end_) &&
           (static_cast<uint64_t>(offset) - begin_) % size_ == 0;
  }

  bool is_exhausted() const {
    return steps_ > kMostStepsForEachPage * (by_link_.size() + chains_.size());
  }

  // Whether the chain has its length there, and zeros from about where its payload ends.
  bool follow(const Chain& chain, int64_t origin) {
    constexpr uint32_t kMostZerosOfItsOwn = 12;
    followed_.clear();
    if (static_cast<int64_t>(chain.holder) <= origin || chain.length > by_link_.size())
      return false;
    uint32_t number = chain.first;
    while (followed_.size() < chain.length) {
      volume_.context.check_cancelled();
      const int64_t offset = offset_of(number, origin);
      const LinkDescriptor* link =
          number >= 2 && holds(offset) ? link_at(static_cast<uint64_t>(offset)) : nullptr;
      if (link == nullptr || is_exhausted()) return false;
      ++steps_;
      followed_.push_back(link->offset);
      number = link->next;
    }
    if (number != 0) return false;
    const uint32_t used = used_length(followed_.back());
    return used <= chain.last_end && used + kMostZerosOfItsOwn > chain.last_end;
  }

  // SQLite mostly gives a chain consecutive pages, so its first links to the next number. A chain
  // of one page has only its end to be known by.
  std::span<const Keyed> first_pages_for(const Chain& chain) {
    if (chain.length > 1) return items_with_key(by_link_, chain.first + 1, &Keyed::first);
    if (by_end_.empty()) {
      for (const auto& [next, offset] : items_with_key(by_link_, 0U, &Keyed::first))
        by_end_.emplace_back(used_length(offset), offset);
      std::ranges::sort(by_end_);
    }
    return items_with_key(by_end_, chain.last_end, &Keyed::first);
  }

  bool fits_nearly_all(int64_t origin) {
    size_t fits = 0;
    size_t misfits = 0;
    for (const Chain& chain : chains_) {
      if (holds(offset_of(chain.first, origin))) ++(follow(chain, origin) ? fits : misfits);
    }
    return fits > kFitsForEachMisfit * misfits;
  }

  // Full single pages show an origin only together: it alone puts none of them on a b-tree page.
  std::vector<int64_t> origin_by_layout() {
    if (chains_.size() < kFewestChainsOfALayout) return {};
    const Chain& middle = chains_[chains_.size() / 2];
    std::vector<int64_t> origins;
    for (int64_t step = -kFarthestChain; step <= kFarthestChain; ++step) {
      const int64_t origin =
          static_cast<int64_t>(middle.holder) + step * size_ - offset_of(middle.first, 0);
      size_t fits = 0;
      const bool fits_all = std::ranges::all_of(chains_, [&](const Chain& chain) {
        return !holds(offset_of(chain.first, origin)) || (++fits, follow(chain, origin));
      });
      if (fits_all && fits >= kFewestChainsOfALayout) origins.push_back(origin);
    }
    if (origins.size() > 1 || is_exhausted()) origins.clear();
    return origins;
  }

  // One link and one end make an origin sure, and so do two ends.
  std::vector<int64_t> find_origins() {
    std::map<int64_t, size_t> signs;
    for (const Chain& chain : chains_) {
      const std::span<const Keyed> pages = first_pages_for(chain);
      if (pages.size() != 1 || (chain.length == 1 && chain.last_end == usable_)) continue;
      const int64_t origin = static_cast<int64_t>(pages[0].second) - offset_of(chain.first, 0);
      if (follow(chain, origin)) signs[origin] += chain.length;
    }
    std::vector<int64_t> origins;
    for (const auto& [origin, count] : signs) {
      if (count >= 2) origins.push_back(origin);
    }
    std::ranges::stable_sort(origins, std::greater{},
                             [&](int64_t origin) { return signs[origin]; });
    origins.resize(std::min(origins.size(), kMostOriginsOfARun));
    // The input may be the database itself.
    if (origins.empty() && fits_nearly_all(0)) origins.push_back(0);
    return origins.empty() ? origin_by_layout() : origins;
  }

  // Real chains share no pages, and each is followed once for each origin.
  static constexpr uint64_t kMostStepsForEachPage = 2 * (kMostOriginsOfARun + kFarthestChain);

  ScannedVolume& volume_;
  uint32_t size_;
  uint32_t usable_;
  uint64_t begin_;
  uint64_t end_;
  std::pmr::vector<Chain> chains_;
  std::pmr::vector<Keyed> by_link_;
  std::pmr::vector<Keyed> by_end_;  // The pages that end a chain.
  std::vector<uint64_t> followed_;
  uint64_t steps_ = 0;
};

void add_plan(ScannedVolume& volume, uint32_t page_size, int64_t origin,
              std::pmr::vector<uint64_t>& pages, FilePlans& plans) {
  std::ranges::sort(pages);
  const uint64_t size = pages.back() + page_size - static_cast<uint64_t>(origin);
  const uint64_t held = pages.size() * page_size;
  if (origin != 0 && size - held > kMissingInAnyFile + kMostMissingForEachByte * held) return;
  std::vector<Extent> extents;
  for (const uint64_t offset : pages) {
    append_extent(extents, {offset - static_cast<uint64_t>(origin), offset, page_size});
    volume.claims.claim({offset, page_size});
  }
  plans.add({FileKind::kPages, page_size, size}, extents);
}

}  // namespace

void add_numbered_pages(ScannedVolume& volume, FilePlans& plans) {
  PagesByOrigin files;
  uint64_t examined = 0;
  for (const PageDescriptor& page : volume.index.pages()) {
    if (!page.overflows() || page.offset < examined || page.offset % kSector != 0 ||
        volume.claims.claimed({page.offset, 1})) {
      continue;
    }
    PageRun run(volume, page, examined);
    run.add_to(files);
    examined = run.end();
  }
  for (auto& [key, pages] : files)
    add_plan(volume, std::bit_ceil(key.first), key.second, pages, plans);
}

}  // namespace sqlcarve::carving
