#include "plugin/carve/reassemble/rules/index_agreement.h"

#include <algorithm>
#include <utility>

namespace sqlcarve::carving {
namespace {

constexpr uint32_t kDecisiveLead = 3;
constexpr size_t kFirstRows = 64;

}  // namespace

IndexAgreement::Row& IndexAgreement::row_for(const Table& table, uint32_t key) {
  for (size_t at = key;; ++at) {
    Row& row = rows_[table.first + (at & (table.capacity - 1))];
    if (row.key == key || row.key == 0) return row;
  }
}

void IndexAgreement::grow(Table& table) {
  const Table old =
      std::exchange(table, {rows_.size(), std::max(kFirstRows, 4 * table.capacity), table.size});
  rows_.resize(table.first + table.capacity);
  for (size_t at = old.first; at < old.first + old.capacity; ++at) {
    if (rows_[at].key != 0) row_for(table, rows_[at].key) = rows_[at];
  }
}

void IndexAgreement::add(const Slot& slot) {
  if (slot.role != Role::kBtree) return;
  std::vector<RowSamples::Sample> unkept;
  for (const RowSamples::Sample sample :
       samples_.of({slot.draft, slot.tree, slot.offset}, unkept)) {
    if (tables_.size() <= slot.draft) tables_.resize(slot.draft + 1);
    Table& table = tables_[slot.draft];
    if (4 * table.size >= 3 * table.capacity) grow(table);
    Row& row = row_for(table, sample.key);
    table.size += std::exchange(row.key, sample.key) == 0 ? 1 : 0;
    row.sides.at(side_of(slot.tree)) = sample.hash;
  }
}

Tally IndexAgreement::compare(const Slot& slot, uint32_t tree, uint64_t offset) {
  Tally tally;
  if (slot.draft >= tables_.size() || tables_[slot.draft].size == 0) return tally;
  const size_t other_side = 1 - side_of(tree);
  std::vector<RowSamples::Sample> unkept;
  for (const RowSamples::Sample sample : samples_.of({slot.draft, tree, offset}, unkept)) {
    const uint16_t known = row_for(tables_[slot.draft], sample.key).sides.at(other_side);
    if (known == 0) continue;
    ++(known == sample.hash ? tally.agreeing : tally.differing);
    if (tally.differing > tally.agreeing + kDecisiveLead) break;
  }
  return tally;
}

}  // namespace sqlcarve::carving
