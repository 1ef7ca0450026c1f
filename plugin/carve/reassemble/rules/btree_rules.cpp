// A parent fixes its child's kind, columns and range of keys.
#include <algorithm>
#include <cstdlib>

#include "plugin/carve/reassemble/rules/page_rules.h"

namespace sqlcarve::carving {
namespace {

// SQLite refuses a deeper tree.
constexpr uint8_t kDeepestTree = 20;
// A table seldom has more indexes, and each costs a look-up.
constexpr uint32_t kMostSiblingsCompared = 8;
// One row can agree with its index entry in a twin too.
constexpr uint32_t kRowsThatConfirm = 2;

// A divider is the last rowid of the leaf to its left, until that row is deleted.
bool has_exact_keys(const Slot& slot, const BtreeFacts& facts) {
  if (!facts.rowids) return facts.index_bounds_met == 2;
  return facts.leaf && facts.rowids->bounded && (facts.rowids->starts || !slot.lower) &&
         (facts.rowids->ends || !slot.upper);
}

}  // namespace

std::optional<PageFit> PageRules::fit_btree(SlotId id, uint64_t offset) {
  const Slot& slot = slots_[id];
  const DatabaseHeader& header = slots_.draft_of(slot).header;
  const std::optional<PageDescriptor> page = volume_.reader.btree_at(offset, header);
  const bool root = slot.parent == kNoSlot;
  if (!page || page->first_page() || (page->cells == 0 && !root) || slot.depth > kDeepestTree) {
    return std::nullopt;
  }
  const std::optional<RecordFacts> records = match_records(slots_.schemas()[slot.tree], *page);
  if (!records) return std::nullopt;
  BtreeFacts facts{.leaf = is_leaf(page->type), .records = *records};
  if (is_table(page->type) && page->cells > 0) {
    facts.rowids = match_rowids(slot, *page);
    if (!facts.rowids) return std::nullopt;
  }

  const bool schema = slot.tree == TreeSchemas::kSchemaTree;
  if (page->cells > 0 && (page->type != PageType::kTableLeaf || page->overflows() || schema)) {
    const Block block = volume_.reader.read_page(offset, header.page_size);
    const std::optional<BtreePage> btree = btree_in(block, header);
    if (!btree || (!is_table(page->type) && !check_index_keys(slot, *btree, facts)) ||
        !check_children(id, *btree, page->overflows(), facts) ||
        (schema && !check_schema_rows(slot, *btree, facts))) {
      return std::nullopt;
    }
  }
  if (witnesses_ != Witnesses::kNone) {
    if (root) compare_sibling_roots(slot, *page, facts);
    if (page->cells > 0) facts.rows = agreement_.compare(slot, slot.tree, offset);
  }
  return PageFit{.facts = facts,
                 .exact = has_exact_keys(slot, facts) || facts.pointer_map == Agreement::kAgrees,
                 .confirmed = facts.rows.differing == 0 && facts.rows.agreeing >= kRowsThatConfirm,
                 .contradicted = facts.pointer_map == Agreement::kDiffers ||
                                 facts.sibling_roots.differing > 0 || facts.rows.differing > 0,
                 .content = page->content};
}

std::optional<int> PageRules::compare_with(const CellRecord& record, const Slot& slot, Bound bound,
                                           CellRecord& divider) const {
  if (!bound) return std::nullopt;
  const Block block = slots_.read(slots_[bound.slot]);
  const std::optional<BtreePage> above = btree_in(block, slots_.draft_of(slot).header);
  if (!above || !divider.load(above->cell(bound.cell))) return std::nullopt;
  return compare_keys(record, divider, slots_.schemas()[slot.tree]);
}

bool PageRules::check_index_keys(const Slot& slot, const BtreePage& page, BtreeFacts& facts) {
  const uint32_t last = page.cell_count() - 1;
  CellRecord record;
  CellRecord other;
  std::optional<int> above_lower;
  std::optional<int> above_upper;
  if (record.load(page.cell(0))) {
    above_lower = compare_with(record, slot, slot.lower, other);
    if (last > 0 && other.load(page.cell(last)) &&
        compare_keys(record, other, slots_.schemas()[slot.tree]).value_or(-1) >= 0) {
      return false;
    }
  }
  if (record.load(page.cell(last))) above_upper = compare_with(record, slot, slot.upper, other);
  facts.index_bounds_met = (above_lower ? 1 : 0) + (above_upper ? 1 : 0);
  return above_lower.value_or(1) > 0 && above_upper.value_or(-1) < 0;
}

// Every page that it points to must be one that the database has, and has no other use for.
bool PageRules::check_children(SlotId id, const BtreePage& page, bool overflows,
                               BtreeFacts& facts) const {
  std::vector<uint32_t> pages = page.children();
  for (uint32_t index = 0; overflows && index < page.cell_count(); ++index) {
    const std::optional<Cell> cell = page.cell(index);
    if (cell && cell->overflows()) pages.push_back(cell->overflow_page);
  }
  if (pages.empty()) return true;
  if (!std::ranges::all_of(pages, [&](uint32_t child) { return is_vacant(id, child); }))
    return false;
  facts.points_to_pages = true;
  facts.pointer_map = check_pointer_entry(slots_[id], pages.back());
  std::ranges::sort(pages);
  return std::ranges::adjacent_find(pages) == pages.end();
}

// The leaves of all schemas look alike, but each names root pages of its own database.
bool PageRules::check_schema_rows(const Slot& slot, const BtreePage& page, BtreeFacts& facts) {
  constexpr size_t kRootField = 3;
  CellRecord record;
  const DraftDatabase& draft = slots_.draft_of(slot);
  for (uint32_t index = 0; index < page.cell_count() && is_leaf(page.type()); ++index) {
    if (!record.load(page.cell(index)) || record.size() <= kRootField) continue;
    const int64_t root = record.integer(kRootField).value_or(0);
    if (root == 0) continue;
    const SlotId taken = slots_.find(slot.draft, static_cast<uint64_t>(root));
    if (!draft.may_have(static_cast<uint64_t>(root)) ||
        (taken != kNoSlot && slots_[taken].parent != kNoSlot &&
         slots_[taken].tree == TreeSchemas::kSchemaTree && slots_[taken].role == Role::kBtree)) {
      return false;
    }
    facts.nearest_root = std::min(facts.nearest_root.value_or(UINT64_MAX),
                                  static_cast<uint64_t>(std::abs(root - slot.page)));
  }
  facts.deep_in_schema = !is_leaf(page.type()) && (slot.lower || slot.upper);
  return true;
}

// A table and each of its indexes hold equally many entries.
void PageRules::compare_sibling_roots(const Slot& slot, const PageDescriptor& page,
                                      BtreeFacts& facts) {
  const TreeSchemas& schemas = slots_.schemas();
  const TreeSchema& own = schemas[slot.tree];
  if (own.partial || !own.known) return;
  const uint32_t last = own.table + std::min(schemas[own.table].index_count, kMostSiblingsCompared);
  for (uint32_t tree = own.table; tree <= last; ++tree) {
    const Slot* root = slots_.placed(slot.draft, schemas[tree].root);
    if (tree == slot.tree || schemas[tree].partial || !schemas[tree].known || !is_witness(root))
      continue;
    const auto sibling = volume_.reader.btree_at(root->offset, slots_.draft_of(slot).header);
    if (!sibling) continue;
    facts.shallower_than_sibling |= facts.leaf && page.cells > 0 && !is_leaf(sibling->type);
    const bool counted = is_leaf(sibling->type) && facts.leaf;
    const bool agrees =
        counted ? sibling->cells == page.cells : sibling->cells > 0 && page.cells > 0;
    ++(agrees ? facts.sibling_roots.agreeing : facts.sibling_roots.differing);
  }
}

}  // namespace sqlcarve::carving
