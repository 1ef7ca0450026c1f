#pragma once

#include "plugin/carve/reassemble/slots/page_slots.h"

namespace sqlcarve::carving {

// Hashes of the indexed values of every few rows, for each page that was looked at as a page of a
// table or an index. A page is read once for all twins.
class RowSamples {
 public:
  // One row in one index.
  struct Sample {
    uint32_t key = 0;
    uint16_t hash = 0;
  };
  // The page at `offset`, as one of that tree of that draft.
  struct Page {
    DraftId draft = 0;
    uint32_t tree = 0;
    uint64_t offset = 0;
  };

  explicit RowSamples(const PageSlots& slots)
      : slots_(slots),
        samples_(slots.volume().context.memory),
        sampled_(slots.volume().context.memory) {}

  bool is_sampled(DraftId draft, uint32_t tree) const;
  // Valid until the next call, and while `unkept` lasts.
  std::span<const Sample> of(Page page, std::vector<Sample>& unkept);
  // While frozen it keeps nothing more, and any thread may ask.
  void set_frozen(bool frozen) { is_frozen_ = frozen; }
  // Samples these pages on every core, so that of() need not.
  void read_ahead(std::span<const Page> pages);

 private:
  struct Run {
    uint64_t first : 48;
    uint64_t count : 16;
  };

  uint64_t key_of(Page page) const;
  std::vector<Sample> take(Page page, ByteView bytes) const;
  std::span<const Sample> store(Page page, std::span<const Sample> samples);

  const PageSlots& slots_;
  std::pmr::vector<Sample> samples_;
  FlatMap<Run> sampled_;
  bool is_frozen_ = false;
};

}  // namespace sqlcarve::carving
