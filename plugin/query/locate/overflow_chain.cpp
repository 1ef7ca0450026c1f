#include "plugin/query/locate/overflow_chain.h"

#include <algorithm>
#include <unordered_set>

#include "plugin/format/payload.h"
#include "plugin/format/pointer_map.h"

namespace sqlcarve::locating {
namespace {

using ParentOf = std::function<std::optional<PointerEntry>(uint32_t page)>;

std::optional<PointerEntry> mapped_entry(const Pager& pager, uint32_t page) {
  Page map;
  if (!pager.read(pointer_map_of(pager.header(), page), map)) return std::nullopt;
  return read_pointer_entry(pager.header(), map.usable(), page);
}

std::optional<PointerEntry> walked_entry(const PageMap& map, uint32_t page) {
  const PageUse use = map.use(page);
  if (use.kind != PageKind::kOverflow) return std::nullopt;
  const bool first = map.use(use.parent).kind != PageKind::kOverflow;
  return PointerEntry{first ? PointerKind::kFirstOverflow : PointerKind::kLaterOverflow,
                      use.parent};
}

// Moves `page` up while its entry is of `kind`, and returns the entry that it stops at.
std::optional<PointerEntry> climb(uint32_t& page, PointerKind kind, const ParentOf& parent_of) {
  for (std::unordered_set<uint32_t> seen; seen.insert(page).second;) {
    const std::optional<PointerEntry> entry = parent_of(page);
    if (!entry || entry->kind != kind) return entry;
    page = entry->parent;
  }
  return std::nullopt;
}

std::vector<uint32_t> pages_of_chain(const Pager& pager, const Cell& cell) {
  const uint32_t length = overflow_page_count(cell, pager.header().usable_size());
  std::vector<uint32_t> pages;
  std::unordered_set<uint32_t> seen;
  Page page;
  for (uint32_t number = cell.overflow_page;
       pages.size() < length && seen.insert(number).second && pager.read(number, page);
       number = page.usable().be32(0)) {
    pages.push_back(number);
  }
  return pages;
}

std::optional<OverflowChain> trace_chain(const Pager& pager, uint32_t page,
                                         const ParentOf& parent_of) {
  uint32_t first = page;
  const std::optional<PointerEntry> entry = climb(first, PointerKind::kLaterOverflow, parent_of);
  Page owner;
  if (!entry || entry->kind != PointerKind::kFirstOverflow || !pager.read(entry->parent, owner)) {
    return std::nullopt;
  }
  const std::optional<BtreePage> btree = owner.btree();
  if (!btree) return std::nullopt;
  for (const Cell& cell : btree->distinct_cells()) {
    if (!cell.overflows() || cell.overflow_page != first) continue;
    OverflowChain chain{entry->parent, cell.offset, pages_of_chain(pager, cell)};
    chain.position =
        static_cast<size_t>(std::ranges::find(chain.pages, page) - chain.pages.begin());
    if (chain.position < chain.pages.size()) return chain;
  }
  return std::nullopt;
}

}  // namespace

std::optional<OverflowChain> find_overflow_chain(const Database& database, uint32_t page) {
  const Pager& pager = database.pager();
  if (auto chain = trace_chain(pager, page, [&](uint32_t at) { return mapped_entry(pager, at); })) {
    chain->through_pointer_map = true;
    return chain;
  }
  return trace_chain(pager, page, [&](uint32_t at) { return walked_entry(database.map(), at); });
}

uint32_t tree_of(const Database& database, uint32_t page) {
  if (database.map().use(page).tree != kNoTree) return database.map().use(page).tree;
  const auto top = climb(page, PointerKind::kBtreeChild,
                         [&](uint32_t at) { return mapped_entry(database.pager(), at); });
  return top && top->kind == PointerKind::kRoot ? database.map().use(page).tree : kNoTree;
}

}  // namespace sqlcarve::locating
