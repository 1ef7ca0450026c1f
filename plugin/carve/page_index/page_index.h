#pragma once

#include <span>

#include "plugin/base/extent.h"
#include "plugin/base/flat_map.h"
#include "plugin/carve/scan/descriptors.h"

namespace sqlcarve::carving {

// What the scan met in one volume, by offset. It reads nothing.
class PageIndex {
 public:
  PageIndex(const ScanIndex& index, const RangeSet& searched, std::pmr::memory_resource* memory);

  // As the scan saw them. Use current() for what a torn one has become.
  std::span<const PageDescriptor> pages() const { return pages_; }
  std::span<const LinkDescriptor> links() const { return links_; }
  std::span<const uint64_t> side_headers() const { return side_headers_; }
  std::span<const uint64_t> page_ends() const { return page_ends_; }

  // Of pages()[number]. Searches go by these, which take a ninth of the cache.
  uint64_t offset_of(size_t number) const { return offsets_[number]; }
  const PageDescriptor& current(const PageDescriptor& page) const;
  const PageDescriptor* page_at(uint64_t offset) const;
  // The number among pages() of the first at or after `offset`.
  size_t first_page_from(uint64_t offset) const;
  // Whether the page is a copy within a WAL or journal, as its place and neighbours show.
  bool is_framed(const PageDescriptor& page) const;

  // Records where the parts of a torn page lie, and what it is once they are joined.
  void record_parts(const PageDescriptor& page, std::span<const Extent> pieces);
  // With offsets in the page as file offsets. Empty for a page that is in one piece.
  std::span<const Extent> pieces(uint64_t offset) const;

 private:
  struct JoinedPage {
    PageDescriptor page;
    uint32_t first_piece = 0;
    uint32_t piece_count = 0;
  };

  void divide_into_zones();
  uint64_t zone_of(uint64_t offset) const { return (offset - pages_.front().offset) >> zone_bits_; }

  std::span<const PageDescriptor> pages_;
  std::span<const LinkDescriptor> links_;
  std::span<const uint64_t> side_headers_;
  std::span<const uint64_t> page_ends_;
  std::pmr::vector<uint64_t> offsets_;
  // The first page of each zone. There are about as many zones as pages, so a search is short.
  std::pmr::vector<size_t> zone_starts_;
  uint64_t zone_bits_ = 0;
  FlatMap<JoinedPage> joined_;
  std::pmr::vector<Extent> pieces_;
};

}  // namespace sqlcarve::carving
