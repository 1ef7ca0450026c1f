#include "plugin/carve/reassemble/name_database.h"

namespace sqlcarve::carving {

void name_database(const Source& image, const PageIndex& index, const DraftDatabase& draft,
                   std::span<const Extent> extents, FilePlan& plan) {
  const ListedFile* listed = draft.listed;
  if (listed == nullptr) return;
  const uint64_t size = uint64_t{draft.page_count()} * draft.header.page_size;
  const bool agrees = agrees_with_listing(extents_within(extents, {0, listed->size}), *listed);
  bool borne_out = listed->size == size &&
                   (!listed->extents_recorded || draft.listing_misses <= draft.listing_hits);
  if (listed->size < size) {
    borne_out = listed->extents_recorded && listed->extents.size() > 1 && draft.trusts_listing();
  } else if (listed->size > size && agrees) {
    // Some applications have the file grown in large steps of zeros.
    const std::optional<uint64_t> beyond = image_offset_of(listed->extents, size);
    borne_out = beyond && (ByteView(image.read_bytes(*beyond, kSector)).all_zero() ||
                           index.page_at(*beyond) != nullptr);
  }
  if (!borne_out) return;
  plan.listed = listed;
  plan.as_listed = agrees && listed->size >= plan.size && !listed->content;
}

}  // namespace sqlcarve::carving
