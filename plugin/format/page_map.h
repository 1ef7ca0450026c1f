#pragma once

#include <cstdint>
#include <memory_resource>
#include <string>
#include <unordered_map>
#include <vector>

#include "plugin/base/context.h"
#include "plugin/format/pager.h"
#include "plugin/format/schema.h"
#include "plugin/model/row_sink.h"

namespace sqlcarve {

inline constexpr uint32_t kNoTree = UINT32_MAX;

struct PageUse {
  PageKind kind = PageKind::kUnreferenced;
  uint32_t tree = kNoTree;  // A table's index in the Schema; the indexes follow the tables.
  // The page that points here: a b-tree page, the one before in a chain, or a freelist trunk.
  uint32_t parent = 0;
  uint32_t chain_pages = 0;  // A b-tree page: the overflow pages of all its cells.
  uint32_t used_bytes = 0;   // An overflow page: where its payload ends.
};

// Rowids from `first` to `last`.
struct RowidRange {
  int64_t first = INT64_MIN;
  int64_t last = INT64_MAX;

  bool overlaps(RowidRange other) const { return first <= other.last && other.first <= last; }
};

// What each page of a database is used for, found by walking every tree, every overflow chain and
// the freelist. A page belongs to the first structure that reaches it, so every walk ends.
class PageMap {
 public:
  PageMap(const Pager& pager, const Schema& schema, const Context& context = {});

  PageUse use(uint32_t page) const;
  // The pages of a tree, each before its children, left to right.
  const std::vector<uint32_t>& pages_of(size_t tree) const { return trees_.at(tree); }
  // Whether every page of the tree, and of its overflow chains, was there and sound.
  bool tree_is_whole(size_t tree) const { return whole_.at(tree); }
  // Whether rows in the range may be on a page of the tree that could not be read. A tree without
  // rowids answers the same for any range.
  bool may_have_lost(size_t tree, RowidRange rowids) const;

  // The rows or entries on the pages of the tree that could be read.
  uint64_t entry_count(size_t tree) const { return entries_.at(tree); }
  // A hash of the rowids of those, in any order. In an index they are the last fields.
  uint64_t rowid_digest(size_t tree) const { return rowid_digests_.at(tree); }
  // The highest page that any structure points to.
  uint32_t highest_page() const { return highest_page_; }
  // Pointers to pages that the files do not hold, in whole or in part.
  size_t absent_count() const { return absent_count_; }
  // Pages within the database's length that no tree and no freelist owns, as after a lost write.
  size_t unowned_count() const;
  // Breaks of the format's rules, and the first few in words.
  size_t problem_count() const { return problem_count_; }
  const std::vector<std::string>& problems() const { return problems_; }

 private:
  struct Visit;

  void walk_tree(uint32_t tree, uint32_t root, bool table, bool kind_known);
  void visit_btree_page(const Visit& visit, bool table, std::vector<Visit>& pending);
  bool visit_summarised_leaf(const Visit& visit, bool table);
  void note_loss(const Visit& visit);
  void walk_overflow(uint32_t tree, uint32_t owner, const Cell& cell);
  void walk_freelist();
  bool claim(uint32_t page, PageUse use);
  bool load(uint32_t tree, uint32_t number, Page& page);
  PageUse& slot(uint32_t page);
  void complain(uint32_t tree, uint32_t page, std::string_view what);

  const Pager& pager_;
  Context context_;
  std::pmr::vector<PageUse> in_file_;
  std::unordered_map<uint32_t, PageUse> beyond_file_;
  std::vector<std::vector<uint32_t>> trees_;
  std::vector<bool> whole_;
  std::vector<uint64_t> entries_;
  std::vector<uint64_t> rowid_digests_;
  std::unordered_map<size_t, std::vector<RowidRange>> lost_rowids_;  // By tree, ascending.
  uint32_t highest_page_ = 1;
  size_t absent_count_ = 0;
  size_t problem_count_ = 0;
  std::vector<std::string> problems_;
  Page btree_page_;
  Page chain_page_;
};

PageKind page_kind_of(PageType type);

}  // namespace sqlcarve
