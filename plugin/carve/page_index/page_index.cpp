#include "plugin/carve/page_index/page_index.h"

#include <algorithm>
#include <bit>

#include "plugin/format/wal.h"

namespace sqlcarve::carving {
namespace {

template <typename Item, typename OffsetOf>
std::span<const Item> items_within(const std::pmr::vector<Item>& items, const RangeSet& scope,
                                   OffsetOf offset_of) {
  if (scope.empty()) return {};
  return {std::ranges::lower_bound(items, scope.begin()->offset, {}, offset_of),
          std::ranges::lower_bound(items, scope.ranges().back().end(), {}, offset_of)};
}

}  // namespace

PageIndex::PageIndex(const ScanIndex& index, const RangeSet& searched,
                     std::pmr::memory_resource* memory)
    : pages_(items_within(index.pages, searched, &PageDescriptor::offset)),
      links_(items_within(index.links, searched, &LinkDescriptor::offset)),
      side_headers_(items_within(index.side_headers, searched, std::identity())),
      page_ends_(items_within(index.page_ends, searched, [](uint64_t end) { return end - 1; })),
      offsets_(pages_.size(), memory),
      zone_starts_(memory),
      joined_(memory),
      pieces_(memory) {
  std::ranges::transform(pages_, offsets_.begin(), &PageDescriptor::offset);
  divide_into_zones();
}

void PageIndex::divide_into_zones() {
  if (pages_.empty()) return;
  zone_bits_ = std::bit_width((pages_.back().offset - pages_.front().offset) / pages_.size());
  zone_starts_.reserve(zone_of(pages_.back().offset) + 2);
  for (size_t number = 0; number < pages_.size(); ++number)
    zone_starts_.resize(zone_of(pages_[number].offset) + 1, number);
  zone_starts_.push_back(pages_.size());
}

const PageDescriptor& PageIndex::current(const PageDescriptor& page) const {
  const JoinedPage* joined = page.torn() ? joined_.find(page.offset) : nullptr;
  // NOLINTNEXTLINE(bugprone-return-const-ref-from-parameter): it is one of pages().
  return joined != nullptr ? joined->page : page;
}

size_t PageIndex::first_page_from(uint64_t offset) const {
  if (pages_.empty() || offset < pages_.front().offset) return 0;
  if (offset > pages_.back().offset) return pages_.size();
  const uint64_t zone = zone_of(offset);
  const auto near =
      std::span(offsets_).subspan(zone_starts_[zone], zone_starts_[zone + 1] - zone_starts_[zone]);
  const auto found = std::ranges::lower_bound(near, offset);
  return zone_starts_[zone] + (found - near.begin());
}

const PageDescriptor* PageIndex::page_at(uint64_t offset) const {
  const size_t number = first_page_from(offset);
  return number < pages_.size() && offsets_[number] == offset ? &current(pages_[number]) : nullptr;
}

bool PageIndex::is_framed(const PageDescriptor& page) const {
  if (page.offset % kSector != 0) return true;
  const uint64_t stride = page.page_size + kWalFrameHeaderSize;
  return page.page_size != 0 &&
         (page_at(page.offset + stride) != nullptr || page_at(page.offset - stride) != nullptr);
}

void PageIndex::record_parts(const PageDescriptor& page, std::span<const Extent> pieces) {
  joined_[page.offset] = {page, static_cast<uint32_t>(pieces_.size()),
                          static_cast<uint32_t>(pieces.size())};
  pieces_.insert(pieces_.end(), pieces.begin(), pieces.end());
}

std::span<const Extent> PageIndex::pieces(uint64_t offset) const {
  const JoinedPage* joined = joined_.find(offset);
  if (joined == nullptr) return {};
  return std::span(pieces_).subspan(joined->first_piece, joined->piece_count);
}

}  // namespace sqlcarve::carving
