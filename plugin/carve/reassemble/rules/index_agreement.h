#pragma once

#include "plugin/carve/reassemble/rules/row_samples.h"

namespace sqlcarve::carving {

struct Tally {
  uint32_t agreeing = 0;
  uint32_t differing = 0;
};

// An index repeats values of its table. So a sample of the rows on the pages settled so far tells
// the other pages of a database from those of a twin, whose structure may be the same.
class IndexAgreement {
 public:
  IndexAgreement(const PageSlots& slots, RowSamples& samples)
      : slots_(slots),
        samples_(samples),
        tables_(slots.volume().context.memory),
        rows_(slots.volume().context.memory) {}

  // Takes in the rows or entries of a placed b-tree page.
  void add(const Slot& slot);
  // How the page at `offset` would agree, as one of that tree, with the pages taken in.
  Tally compare(const Slot& slot, uint32_t tree, uint64_t offset);

 private:
  struct Row {
    uint32_t key = 0;  // 0 for none.
    // A hash of its indexed values as the table has them, and as the index does. 0 if unknown.
    std::array<uint16_t, 2> sides{};
  };
  // A hash table for each draft, so that checking one touches few pages of a spilled block.
  struct Table {
    size_t first = 0;
    size_t capacity = 0;
    size_t size = 0;
  };

  Row& row_for(const Table& table, uint32_t key);
  void grow(Table& table);
  size_t side_of(uint32_t tree) const { return slots_.schemas()[tree].table == tree ? 0 : 1; }

  const PageSlots& slots_;
  RowSamples& samples_;
  std::pmr::vector<Table> tables_;
  std::pmr::vector<Row> rows_;
};

}  // namespace sqlcarve::carving
