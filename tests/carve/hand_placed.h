// A volume that a test lays out block by block, saying which block is which page of one database.
// Only the proof then runs, so no result rests on the scores or on a seed.
#pragma once

#include <map>

#include "plugin/carve/reassemble/extent_builder.h"
#include "plugin/carve/reassemble/proof/proof_rules.h"
#include "tests/carve/scattered_image.h"

namespace sqlcarve::test {

class HandPlaced {
 public:
  HandPlaced(Bytes database, uint32_t cluster_size)
      : database_(std::move(database)),
        header_(parse_database_header(database_).value()),
        cluster_size_(cluster_size) {}

  // Those pages of the database, in one run.
  HandPlaced& pages(uint32_t first, uint32_t last) {
    for (uint32_t page = first; page <= last; ++page)
      offsets_[page] = size() + at(page) - at(first);
    return bytes(at(first), at(last + 1));
  }
  // Each of them with other data before it.
  HandPlaced& apart(std::initializer_list<uint32_t> numbers) {
    for (const uint32_t page : numbers) gap().pages(page, page);
    return *this;
  }
  // The first `length` bytes of a page, whose rest the test puts elsewhere.
  HandPlaced& start_of(uint32_t page, uint64_t length) {
    offsets_[page] = size();
    return bytes(at(page), at(page) + length);
  }
  HandPlaced& rest_of(uint32_t page, uint64_t from) { return bytes(at(page) + from, at(page + 1)); }
  // Pages of some database that are placed nowhere, after other data.
  HandPlaced& stray(const Bytes& other, uint32_t first, uint32_t last) {
    return gap().append(ByteView(other).sub(at(first), at(last + 1) - at(first)));
  }
  // One cluster of other data.
  HandPlaced& gap() { return append(Bytes(cluster_size_, UINT8_MAX)); }
  HandPlaced& with_twin() {
    has_twin_ = true;
    return *this;
  }
  // The file system still says where the pages are.
  HandPlaced& listed() {
    listed_ = true;
    return *this;
  }

  std::vector<uint32_t> unproven() const {
    const MemorySource image(image_);
    const SearchSpace space = ScatteredImage::whole_space(size(), cluster_size_);
    const Context context;
    const auto scan = scan_image(image, space, {}, context);
    carving::ScannedVolume volume(image, space.volumes[0], *scan, context);
    carving::find_parts_of_torn_pages(volume);
    ListedFile entry{"/deleted.db", {}, true, database_.size()};
    for (const auto& [page, offset] : offsets_)
      append_extent(entry.extents, {at(page), offset, header_.page_size});
    carving::TreeSchemas schemas(context.memory);
    carving::PageSlots slots(volume, schemas);
    slots.add_draft({.offset = offsets_.at(1),
                     .header = header_,
                     .listed = listed_ ? &entry : nullptr,
                     .has_twin = has_twin_,
                     .break_unit = cluster_size_});
    carving::CandidateIndex candidates(slots);
    slots.open_trees(0);
    place_all(slots);
    carving::ExtentBuilder builder(slots);
    builder.complete_pages();
    carving::prove_pages(slots, candidates);
    carving::FilePlans plans(context.memory);
    builder.add_plans(plans);
    return plans.open(0, image).entry.unproven_pages;
  }

 private:
  void place_all(carving::PageSlots& slots) const {
    for (carving::SlotId id = 0; id < slots.all().size(); ++id) {
      const auto offset = offsets_.find(slots[id].page);
      if (offset == offsets_.end()) continue;
      if (!slots[id].placed()) slots.place(id, offset->second);
      slots.all()[id].claimed = carving::kSector;
      slots.volume().claims.claim({offset->second, carving::kSector});
    }
  }

  uint64_t size() const { return image_.size(); }
  uint64_t at(uint32_t page) const { return uint64_t{page - 1} * header_.page_size; }
  HandPlaced& bytes(uint64_t from, uint64_t to) {
    return append(ByteView(database_).sub(from, to - from));
  }
  HandPlaced& append(ByteView more) {
    image_.insert(image_.end(), more.begin(), more.end());
    return *this;
  }

  const Bytes database_;
  const DatabaseHeader header_;
  const uint32_t cluster_size_;
  Bytes image_;
  std::map<uint32_t, uint64_t> offsets_;
  bool has_twin_ = false;
  bool listed_ = false;
};

}  // namespace sqlcarve::test
