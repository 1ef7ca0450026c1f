#include "plugin/format/page_map.h"

#include <fmt/format.h>

#include <algorithm>

#include "plugin/format/freelist.h"
#include "plugin/format/payload.h"
#include "plugin/format/pointer_map.h"
#include "plugin/format/summarise_pages.h"

namespace sqlcarve {

// A page to visit, and the rowids that its parent allows it: above `after`, up to `last`.
struct PageMap::Visit {
  uint32_t tree = 0;
  uint32_t page = 0;
  uint32_t parent = 0;
  std::optional<int64_t> after;
  int64_t last = INT64_MAX;
};

PageKind page_kind_of(PageType type) {
  if (is_table(type)) return is_leaf(type) ? PageKind::kTableLeaf : PageKind::kTableInterior;
  return is_leaf(type) ? PageKind::kIndexLeaf : PageKind::kIndexInterior;
}

PageMap::PageMap(const Pager& pager, const Schema& schema, const Context& context)
    : pager_(pager),
      context_(context),
      in_file_(size_t{pager.file_page_count()} + 1, context.memory),
      trees_(schema.tables.size() + schema.indexes.size()),
      whole_(trees_.size(), true),
      entries_(trees_.size()),
      rowid_digests_(trees_.size()) {
  const DatabaseHeader& header = pager.header();
  for (uint32_t page = 2; page <= std::min(pager.file_page_count(), pager.page_count()); ++page) {
    if (pointer_map_of(header, page) == page) slot(page).kind = PageKind::kPointerMap;
    if (page == header.lock_byte_page()) slot(page).kind = PageKind::kLockByte;
  }
  for (const auto& [page, place] : pager.overlay()) {
    if (page != 0 && pointer_map_of(header, page) == page) slot(page).kind = PageKind::kPointerMap;
  }
  uint32_t tree = 0;
  for (const Table& table : schema.tables) {
    walk_tree(tree++, table.object.root_page, !table.without_rowid, !table.columns.empty());
  }
  for (const Index& index : schema.indexes) walk_tree(tree++, index.object.root_page, false, true);
  walk_freelist();
}

PageUse PageMap::use(uint32_t page) const {
  if (page < in_file_.size()) return in_file_[page];
  const auto found = beyond_file_.find(page);
  return found == beyond_file_.end() ? PageUse{} : found->second;
}

size_t PageMap::unowned_count() const {
  const uint32_t in_file = std::min(pager_.page_count(), pager_.file_page_count());
  const auto is_unowned = [&](uint32_t page) { return use(page).kind == PageKind::kUnreferenced; };
  size_t count = 0;
  for (uint32_t page = 1; page <= in_file; ++page) count += is_unowned(page) ? 1 : 0;
  for (const auto& [page, place] : pager_.overlay()) {
    count += page > in_file && page <= pager_.page_count() && is_unowned(page) ? 1 : 0;
  }
  return count;
}

PageUse& PageMap::slot(uint32_t page) {
  return page < in_file_.size() ? in_file_[page] : beyond_file_[page];
}

void PageMap::complain(uint32_t tree, uint32_t page, std::string_view what) {
  constexpr size_t kMostDescribed = 8;
  if (tree != kNoTree) whole_[tree] = false;
  if (problem_count_++ < kMostDescribed) problems_.push_back(fmt::format("page {} {}", page, what));
}

bool PageMap::claim(uint32_t page, PageUse use) {
  context_.check_cancelled();
  // A count that is only the file's length says nothing of where a cut file ended.
  const bool count_known = pager_.header().page_count != 0;
  if (page == 0 ||
      (count_known && page > std::max(pager_.page_count(), pager_.file_page_count()))) {
    complain(use.tree, use.parent, "points outside the database");
    return false;
  }
  highest_page_ = std::max(highest_page_, page);
  if (!pager_.current_place(page)) {
    ++absent_count_;
    if (use.tree != kNoTree) whole_[use.tree] = false;
    return false;
  }
  if (slot(page).kind != PageKind::kUnreferenced) {
    complain(use.tree, page, "is used twice");
    return false;
  }
  slot(page) = use;
  return true;
}

bool PageMap::load(uint32_t tree, uint32_t number, Page& page) {
  const bool present = pager_.read(number, page);
  if (!present || !page.lost.empty()) {
    ++absent_count_;
    if (tree != kNoTree) whole_[tree] = false;
  }
  return present;
}

void PageMap::walk_tree(uint32_t tree, uint32_t root, bool table, bool kind_known) {
  if (!kind_known && pager_.read(root, btree_page_)) {
    if (const auto page = btree_page_.btree()) table = is_table(page->type());
  }
  for (std::vector<Visit> pending{{tree, root}}; !pending.empty();) {
    const Visit visit = pending.back();
    pending.pop_back();
    const bool claimed = claim(visit.page, {PageKind::kDamaged, tree, visit.parent});
    if (claimed && visit_summarised_leaf(visit, table)) continue;
    if (claimed && load(tree, visit.page, btree_page_)) {
      visit_btree_page(visit, table, pending);
    } else {
      note_loss(visit);
    }
  }
}

// False, with nothing done, unless the summary shows the page to be just what it should be.
bool PageMap::visit_summarised_leaf(const Visit& visit, bool table) {
  const PageSummary* leaf = pager_.summary(visit.page);
  if (leaf == nullptr ||
      leaf->kind != (table ? PageSummary::Kind::kTableLeaf : PageSummary::Kind::kIndexLeaf) ||
      (table &&
       ((visit.after && leaf->first_rowid <= *visit.after) || leaf->last_rowid > visit.last))) {
    return false;
  }
  slot(visit.page).kind = table ? PageKind::kTableLeaf : PageKind::kIndexLeaf;
  trees_[visit.tree].push_back(visit.page);
  entries_[visit.tree] += leaf->cell_count;
  rowid_digests_[visit.tree] += leaf->rowid_digest;
  return true;
}

void PageMap::note_loss(const Visit& visit) {
  RowidRange lost{INT64_MIN, visit.last};
  if (visit.after && *visit.after < visit.last) lost.first = *visit.after + 1;
  // Only keys out of order make a range reach back over earlier ones.
  std::vector<RowidRange>& ranges = lost_rowids_[visit.tree];
  for (; !ranges.empty() && ranges.back().last >= lost.first; ranges.pop_back()) {
    lost = {std::min(lost.first, ranges.back().first), std::max(lost.last, ranges.back().last)};
  }
  ranges.push_back(lost);
}

bool PageMap::may_have_lost(size_t tree, RowidRange rowids) const {
  const auto found = lost_rowids_.find(tree);
  if (found == lost_rowids_.end()) return false;
  const auto next = std::ranges::lower_bound(found->second, rowids.first, {}, &RowidRange::last);
  return next != found->second.end() && next->overlaps(rowids);
}

void PageMap::visit_btree_page(const Visit& visit, bool table, std::vector<Visit>& pending) {
  const bool all_there = btree_page_.lost.empty();
  const std::optional<BtreePage> page = btree_page_.btree();
  if (!page || is_table(page->type()) != table) {
    if (all_there) complain(visit.tree, visit.page, "is not the b-tree page that it should be");
    // A sound page of the other kind is left for the tree that it belongs to.
    if (page) slot(visit.page) = {};
    note_loss(visit);
    return;
  }
  slot(visit.page).kind = page_kind_of(page->type());
  trees_[visit.tree].push_back(visit.page);
  if (page->type() != PageType::kTableInterior) entries_[visit.tree] += page->cell_count();
  const bool sound = page->tiles();
  if (all_there && !sound) complain(visit.tree, visit.page, "has cells that do not fit it");
  if (!sound) note_loss(visit);

  const size_t first_child = pending.size();
  std::optional<int64_t> previous = visit.after;
  bool ordered = true;
  for (const Cell& cell : page->distinct_cells()) {
    if (btree_page_.lost.overlaps({cell.offset, cell.size})) continue;
    if (cell.overflows()) walk_overflow(visit.tree, visit.page, cell);
    if (!is_leaf(page->type())) {
      pending.push_back({visit.tree, cell.left_child, visit.page, previous, cell.rowid});
    }
    if (page->type() != PageType::kTableInterior)
      rowid_digests_[visit.tree] += rowid_digest_of(cell, page->type());
    if (!table) continue;
    ordered &= (!previous || cell.rowid > *previous) && cell.rowid <= visit.last;
    previous = cell.rowid;
  }
  if (!ordered) complain(visit.tree, visit.page, "has rowids out of order");
  if (is_leaf(page->type())) return;
  pending.push_back({visit.tree, page->right_child(), visit.page, previous, visit.last});
  std::reverse(pending.begin() + static_cast<ptrdiff_t>(first_child), pending.end());
}

void PageMap::walk_overflow(uint32_t tree, uint32_t owner, const Cell& cell) {
  uint32_t parent = owner;
  uint32_t number = cell.overflow_page;
  const uint32_t capacity = overflow_capacity(pager_.header().usable_size());
  for (auto left = static_cast<uint32_t>(cell.payload_size - cell.local.size()); left > 0;) {
    if (!claim(number, {PageKind::kOverflow, tree, parent})) return;
    const PageSummary* summary = pager_.summary(number);
    if (summary == nullptr && (!load(tree, number, chain_page_) || chain_page_.surviving(0, 4) < 4))
      return;
    const uint32_t held = std::min(left, capacity);
    left -= held;
    slot(number).used_bytes = 4 + held;
    ++slot(owner).chain_pages;
    parent = std::exchange(number,
                           summary != nullptr ? summary->first_word : chain_page_.usable().be32(0));
  }
  if (number != 0) complain(tree, parent, "does not end its overflow chain");
}

void PageMap::walk_freelist() {
  const size_t faults_before = absent_count_ + problem_count_;
  uint64_t listed = 0;
  uint32_t parent = 1;
  for (uint32_t number = pager_.header().first_freelist_trunk; number != 0;) {
    if (!claim(number, {PageKind::kFreelistTrunk, kNoTree, parent}) ||
        !load(kNoTree, number, chain_page_)) {
      return;
    }
    const std::optional<FreelistTrunk> trunk = FreelistTrunk::parse(chain_page_.usable());
    if (!trunk) {
      slot(number).kind = PageKind::kDamaged;
      complain(kNoTree, number, "is not a freelist trunk");
      return;
    }
    if (chain_page_.surviving(0, trunk->tail_offset()) < trunk->tail_offset()) return;
    for (uint32_t index = 0; index < trunk->leaf_count(); ++index) {
      // A page freed in the transaction that added it is never written to a WAL.
      const uint32_t leaf = trunk->leaf(index);
      const bool unwritten = !pager_.overlay().empty() && leaf != 0 &&
                             leaf <= pager_.page_count() && !pager_.current_place(leaf);
      if (!unwritten) claim(leaf, {PageKind::kFreelistLeaf, kNoTree, number});
    }
    listed += 1 + trunk->leaf_count();
    parent = std::exchange(number, trunk->next_trunk());
  }
  if (absent_count_ + problem_count_ == faults_before &&
      listed != pager_.header().freelist_page_count) {
    complain(kNoTree, 1, "gives the wrong number of free pages");
  }
}

}  // namespace sqlcarve
