// An interior page of a table holds no record, so only the pages below it tell whose it is.
#include <algorithm>

#include "plugin/carve/reassemble/placing/candidate_index.h"

namespace sqlcarve::carving {
namespace {

constexpr uint32_t kDividersSampled = 6;
constexpr size_t kEntriesExamined = 8;
constexpr uint32_t kAddedColumnsTried = 8;

}  // namespace

CandidateIndex::ChildEvidence CandidateIndex::child_evidence(const TreeSchema& tree,
                                                             const BtreePage& page) const {
  ChildEvidence children;
  const auto usable = static_cast<uint32_t>(page.bytes().size());
  const uint32_t cells = page.cell_count();
  const uint32_t samples = tree.known && tree.by_rowid ? std::min(cells, kDividersSampled) : 0;
  for (uint32_t sample = 0; sample < samples; ++sample) {
    const int64_t divider = page.cell(sample * cells / samples).value_or(Cell{}).rowid;
    // At every level, a divider was the last rowid of a leaf when it was made.
    const bool met =
        has_leaf_with(by_last_key_, divider, tree, usable) ||
        (divider < INT64_MAX && has_leaf_with(by_first_key_, divider + 1, tree, usable));
    ++(met ? children.dividers_met : children.dividers_unmet);
  }
  children.has_grandchildren = tree.known && cells >= 2 && has_interior_within(tree, page);
  return children;
}

bool CandidateIndex::has_neighbour(const TreeSchema& tree, const PageDescriptor& leaf) const {
  if (!tree.known || !tree.by_rowid || leaf.cells == 0) return false;
  return (leaf.first_key > INT64_MIN &&
          has_leaf_with(by_last_key_, leaf.first_key - 1, tree, leaf.usable_size)) ||
         (leaf.last_key < INT64_MAX &&
          has_leaf_with(by_first_key_, leaf.last_key + 1, tree, leaf.usable_size));
}

bool CandidateIndex::has_leaf_with(const std::pmr::vector<Keyed>& list, int64_t key,
                                   const TreeSchema& tree, uint32_t usable) const {
  // Shorter records count only where there are no full ones, or any narrower table would do.
  for (uint32_t added = 0; added <= kAddedColumnsTried && added < tree.fields; ++added) {
    const uint32_t group = page_group(usable, PageType::kTableLeaf, tree.fields - added);
    if (groups_.find(group) == nullptr) continue;
    const std::span<const Keyed> entries =
        between(list, group, key_prefix(key, INT64_MIN), key_prefix(key, INT64_MAX));
    const bool found = std::ranges::any_of(
        entries.first(std::min(entries.size(), kEntriesExamined)), [&](const Keyed& entry) {
          return match_records(tree, volume_.index.current(volume_.index.pages()[entry.page]))
              .has_value();
        });
    if (found || added == 0) return found;
  }
  return false;
}

// Whether the keys of another interior page all lie between two neighbouring dividers of this one.
bool CandidateIndex::has_interior_within(const TreeSchema& tree, const BtreePage& page) const {
  const auto usable = static_cast<uint32_t>(page.bytes().size());
  const uint32_t left = (page.cell_count() - 1) / 2;
  std::array<KeyPrefix, 2> limits{};
  for (const uint32_t side : {0, 1}) {
    const std::optional<Cell> cell = page.cell(left + (tree.runs_down() ? 1 - side : side));
    CellRecord record;
    if (!cell || (!tree.by_rowid && !record.load(cell))) return false;
    limits.at(side) = tree.by_rowid
                          ? key_prefix(cell->rowid, side == 0 ? INT64_MAX : INT64_MIN)
                          : key_prefix(record, tree.sortable_fields(), side == 0 ? UINT8_MAX : 0);
  }
  const uint32_t group = page_group(usable, page.type(), tree.by_rowid ? 0 : tree.fields);
  const auto sample = [&](const std::pmr::vector<Keyed>& list) {
    const std::span<const Keyed> entries = between(list, group, limits[0], limits[1]);
    return entries.first(std::min(entries.size(), 8 * kEntriesExamined));
  };
  const std::span<const Keyed> ending = sample(by_last_key_);
  // The root of a small table has a few dividers, which fit between those of any other.
  const uint32_t fewest_cells = tree.by_rowid ? usable / 48 : 2;
  return std::ranges::any_of(sample(by_first_key_), [&](const Keyed& entry) {
    const PageDescriptor& inner = volume_.index.current(volume_.index.pages()[entry.page]);
    return inner.cells >= fewest_cells && match_records(tree, inner) &&
           std::ranges::find(ending, entry.page, &Keyed::page) != ending.end();
  });
}

}  // namespace sqlcarve::carving
