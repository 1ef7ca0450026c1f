#pragma once

#include <algorithm>
#include <array>
#include <memory>
#include <mutex>

#include "plugin/base/context.h"
#include "plugin/base/source.h"
#include "plugin/carve/page_index/page_index.h"
#include "plugin/carve/page_index/raw_page_summary.h"
#include "plugin/carve/scan/page_recogniser.h"

namespace sqlcarve::carving {

using Block = std::shared_ptr<const Bytes>;

// Reads pages of the image again, and keeps the recent ones. Several threads may ask at once, but
// not during summarise() or record_parts().
class PageReader {
 public:
  PageReader(const Source& image, PageIndex& index, std::pmr::memory_resource* memory)
      : image_(image), index_(index), summaries_(memory) {}

  const Source& image() const { return image_; }
  // Follows the parts of a page that was joined.
  Block read_page(uint64_t offset, uint32_t size);
  // The same, for a page that is wanted once.
  Bytes read_uncached(uint64_t offset, uint32_t size) const;
  // The whole b-tree page of that size at `offset`, which need not have been in the scan's reach.
  std::optional<PageDescriptor> btree_at(uint64_t offset, const DatabaseHeader& header);
  RawPageSummary summary(uint64_t offset, const DatabaseHeader& header);
  // Makes those summaries on every core.
  void summarise(std::span<const uint64_t> offsets, const DatabaseHeader& header,
                 const Context& context);
  // As PageIndex::record_parts, and forgets what was read there before.
  void record_parts(const PageDescriptor& page, std::span<const Extent> pieces);

 private:
  struct Cached {
    uint64_t offset = UINT64_MAX;
    Block bytes;
  };

  static constexpr size_t kCachedBytes = size_t{8} << 20;
  static constexpr uint32_t kSmallestCachedSize = 4096;

  // Larger pages share fewer entries. Neighbouring pages never share one.
  static size_t place_in_cache(uint64_t offset, uint32_t size) {
    return offset / size % (kCachedBytes / std::max(size, kSmallestCachedSize));
  }

  const Source& image_;
  PageIndex& index_;
  FlatMap<RawPageSummary> summaries_;
  std::vector<Cached> cache_{kCachedBytes / kSmallestCachedSize};
  PageRecogniser probe_;
  std::array<std::mutex, 64> cache_mutexes_;  // Shared out among the entries in turn.
  std::mutex summaries_mutex_;
  std::mutex probe_mutex_;
};

}  // namespace sqlcarve::carving
