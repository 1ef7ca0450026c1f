#include "plugin/carve/page_index/page_reader.h"

#include "plugin/base/map_ordered.h"

namespace sqlcarve::carving {
namespace {

uint64_t summary_key(uint64_t offset, const DatabaseHeader& header) {
  return mix(mix(offset, header.usable_size()), static_cast<uint64_t>(header.encoding));
}

}  // namespace

Block PageReader::read_page(uint64_t offset, uint32_t size) {
  const size_t place = place_in_cache(offset, size);
  const std::lock_guard lock(cache_mutexes_[place % cache_mutexes_.size()]);
  Cached& cached = cache_[place];
  if (cached.offset == offset && cached.bytes->size() == size) return cached.bytes;
  cached = {offset, std::make_shared<Bytes>(read_uncached(offset, size))};
  return cached.bytes;
}

Bytes PageReader::read_uncached(uint64_t offset, uint32_t size) const {
  Bytes bytes(size);
  if (const std::span<const Extent> parts = index_.pieces(offset); parts.empty()) {
    image_.read(offset, bytes);
  } else {
    ExtentSource(image_, {parts.begin(), parts.end()}, size).read(0, bytes);
  }
  return bytes;
}

std::optional<PageDescriptor> PageReader::btree_at(uint64_t offset, const DatabaseHeader& header) {
  const PageDescriptor* seen = index_.page_at(offset);
  if (seen == nullptr ? offset % kSector == 0 : seen->torn()) return std::nullopt;
  // The scan does not read through what may be an empty page of the largest size.
  const bool described = seen != nullptr && (seen->cells > 0 || seen->page_size < kLargestPageSize);
  if (described && seen->usable_size == header.usable_size()) return *seen;
  // One cell that overflows can fit two sizes of page.
  if (described && !seen->overflows()) return std::nullopt;
  const std::lock_guard lock(probe_mutex_);
  auto page = probe_.describe(*read_page(offset, header.page_size), header.usable_size());
  if (page) page->offset = offset;
  return page;
}

RawPageSummary PageReader::summary(uint64_t offset, const DatabaseHeader& header) {
  const uint64_t key = summary_key(offset, header);
  const std::lock_guard lock(summaries_mutex_);
  if (const RawPageSummary* known = summaries_.find(key)) return *known;
  return summaries_[key] = RawPageSummary::of(*read_page(offset, header.page_size), header);
}

void PageReader::summarise(std::span<const uint64_t> offsets, const DatabaseHeader& header,
                           const Context& context) {
  map_ordered(
      context, offsets,
      [&](uint64_t offset) {
        return RawPageSummary::of(read_uncached(offset, header.page_size), header);
      },
      [&](uint64_t offset, const RawPageSummary& summary) {
        if (summaries_.find(summary_key(offset, header)) == nullptr)
          summaries_[summary_key(offset, header)] = summary;
      });
}

void PageReader::record_parts(const PageDescriptor& page, std::span<const Extent> pieces) {
  index_.record_parts(page, pieces);
  for (uint32_t size = kSmallestPageSize; size <= kLargestPageSize; size *= 2) {
    cache_[place_in_cache(page.offset, size)] = {};
  }
}

}  // namespace sqlcarve::carving
