#include "plugin/history/commits/replay.h"

#include <fmt/format.h>

#include <algorithm>

#include "plugin/base/hash.h"

namespace sqlcarve::history {
namespace {

using Side = CommitLog::Side;

// A commit's page is read on both sides, with the path to it, and a dropped or renamed table whole.
// Only a WAL that was made to waste time needs more for each frame and each page of the database.
constexpr int64_t kMostReadsForEachPage = 64;

constexpr uint32_t kSchemaName = 0;

bool covers(std::span<const RowidRange> ranges, int64_t key) {
  return std::ranges::any_of(ranges, [&](RowidRange range) { return range.overlaps({key, key}); });
}

// VACUUM is sure to keep the rowids of a table only where they are a column.
bool may_renumber(const LoggedTree& tree) {
  return tree.table != nullptr && !tree.table->rowid_alias && !tree.table->without_rowid;
}

}  // namespace

Replay::Replay(CommitLog& log, std::span<const WalFrame> frames, const Context& context)
    : log_(log),
      frames_(frames.first(log.commits_.back().frame)),
      context_(context),
      all_known_(log.database_.map().absent_count() + log.database_.map().problem_count() == 0),
      pages_left_(kMostReadsForEachPage *
                  static_cast<int64_t>(frames.size() + log.database_.pager().file_page_count())) {
  const auto add = [&](const LoggedTree* tree) {
    names_of_trees_.push_back(trees_.emplace(tree->name, tree).second ? tree->name : kNoName);
  };
  for (const Table& table : log.database_.schema().tables) add(define(table.object, &table));
  for (const Index& index : log.database_.schema().indexes) add(define(index.object));
  log.frame_owners_.resize(frames_.size());
}

const LoggedTree* Replay::define(const SchemaObject& object, const Table* table) {
  if (table == nullptr && object.type == "table") {
    Schema schema = parse_schema({object}, log_.database_.format().encoding);
    if (schema.tables.size() > 1) table = &log_.tables_.emplace_back(std::move(schema.tables[1]));
  }
  const auto name = log_.names_.emplace(object.name, log_.names_.size()).first->second;
  return &log_.trees_.emplace_back(LoggedTree{object, name, table});
}

Replay::Link& Replay::link(uint32_t page) {
  const auto [known, added] = links_.try_emplace(page);
  if (added) {
    const PageUse use = log_.database_.map().use(page);
    if (use.tree != kNoTree) known->second = {names_of_trees_[use.tree], use.parent};
  }
  return known->second;
}

void Replay::run() {
  for (commit_ = log_.commits_.back().number; commit_ > 0; --commit_) {
    if (pages_left_ < 0) {
      log_.warning_ = fmt::format(
          "replaying the WAL reached the limit of work, so what its first {} commits did is not "
          "known",
          commit_);
      return;
    }
    LoggedCommit& commit = log_.commits_[commit_ - 1];
    undo(frames_.first(commit.frame).subspan(commit_ == 1 ? 0 : log_.commits_[commit_ - 2].frame));
    commit.complete = all_known_;
  }
}

// Returns the names of the trees that the frames belong to.
std::set<uint32_t> Replay::mark_changed(std::span<const WalFrame> frames) {
  std::set<uint32_t> names;
  wrote_unowned_parent_ = false;
  // A page that spilled from the cache may have an earlier frame, of another owner.
  for (auto frame = frames.rbegin(); frame != frames.rend(); ++frame) {
    Link& written = link(frame->page);
    if (std::exchange(written.written_in, commit_) == commit_) continue;
    if (!trees_.contains(written.name)) {
      const auto btree =
          !all_known_ && log_.read_page(frame->page, commit_, page_) ? page_.btree() : std::nullopt;
      wrote_unowned_parent_ |= btree && !is_leaf(btree->type());
      continue;
    }
    log_.frame_owners_[frame->number - 1] = trees_[written.name];
    names.insert(written.name);
    for (uint32_t page = frame->page;
         page != 0 && std::exchange(link(page).changed_in, commit_) != commit_;) {
      page = link(page).parent;
    }
  }
  return names;
}

void Replay::undo(std::span<const WalFrame> frames) {
  std::set<uint32_t> names = mark_changed(frames);
  std::map<uint32_t, const LoggedTree*> later_trees;
  bool schema_changed = false;
  if (names.erase(kSchemaName) > 0) {
    later_trees = trees_;
    const auto cookie_after = [&](uint32_t commit) {
      const auto header =
          log_.read_page(1, commit, page_) ? parse_database_header(page_.buffer) : std::nullopt;
      return header ? std::optional(header->schema_cookie) : std::nullopt;
    };
    schema_changed = cookie_after(commit_ - 1) != cookie_after(commit_);
    if (!undo_schema(names)) {
      // The commit may have made or moved any tree whose root it wrote.
      std::erase_if(trees_, [&](const auto& named) {
        return link(named.second->object.root_page).written_in == commit_;
      });
      std::erase_if(names, [&](uint32_t name) { return !trees_.contains(name); });
    }
  }
  const auto tree_of = [](const auto& trees, uint32_t name) {
    const auto found = trees.find(name);
    return found == trees.end() ? nullptr : found->second;
  };
  // All trees give up their pages before any takes its earlier ones.
  std::vector<std::pair<const LoggedTree*, TreeSide>> sides;
  for (const uint32_t name : names) {
    const LoggedTree* before = tree_of(trees_, name);
    const LoggedTree* after = later_trees.empty() ? before : tree_of(later_trees, name);
    const bool moved = before == nullptr || after == nullptr ||
                       before->object.root_page != after->object.root_page;
    sides.emplace_back(before, walk(after, Side::kAfter, moved));
  }
  for (auto& [before, after] : sides) {
    const bool rebuilt = before == nullptr || after.tree == nullptr ||
                         before->object != after.tree->object ||
                         (schema_changed && may_renumber(*before));
    compare(walk(before, Side::kBefore, false), std::move(after), rebuilt);
  }
}

// Takes `trees_` back to before the commit, and adds the names of those that it made or changed.
// False if the schema before it is not known.
bool Replay::undo_schema(std::set<uint32_t>& names) {
  if (!trees_.contains(kSchemaName)) return false;
  const size_t first = log_.changes_.size();
  const LoggedTree* schema = trees_[kSchemaName];
  TreeSide later = walk(schema, Side::kAfter, false);
  TreeSide earlier = walk(schema, Side::kBefore, false);
  const bool is_known = earlier.unknown.empty();
  compare(std::move(earlier), std::move(later), true);
  Payload payload;
  for (const Side side : {Side::kAfter, Side::kBefore}) {
    for (const RowChange& change : std::span(log_.changes_).subspan(first)) {
      const auto object = log_.read(change, side, payload)
                              ? parse_schema_record(payload.bytes, log_.database_.format().encoding)
                              : std::nullopt;
      if (!object || object->root_page < 2 || object->name == schema->object.name) continue;
      if (side == Side::kBefore) {
        const LoggedTree* tree = define(*object);
        trees_[tree->name] = tree;
        names.insert(tree->name);
      } else if (const auto name = log_.names_.find(object->name); name != log_.names_.end()) {
        trees_.erase(name->second);
        names.insert(name->second);
      }
    }
  }
  return is_known;
}

// After the commit, takes the changed pages out of the tree. Before it, puts in those that the tree
// had instead. A page that stays in is the same on both sides, with all that is below it.
bool Replay::enter(const Visit& visit, const LoggedTree& tree, Side side, bool whole) {
  Link& page = link(visit.page);
  if (side == Side::kAfter) {
    if (page.name != tree.name || (!whole && page.changed_in != commit_)) return false;
    page.name = kNoName;
    return true;
  }
  page.parent = visit.parent;
  return std::exchange(page.name, tree.name) != tree.name;
}

Replay::TreeSide Replay::walk(const LoggedTree* tree, Side side, bool whole) {
  TreeSide found{tree};
  if (tree == nullptr) return found;
  const uint32_t state = side == Side::kBefore ? commit_ - 1 : commit_;
  const bool has_rowids = tree->table != nullptr && !tree->table->without_rowid;
  for (pending_ = {{tree->object.root_page}}; !pending_.empty();) {
    const Visit visit = pending_.back();
    pending_.pop_back();
    // The replay has lost track of this page, so it cannot tell which rows came to lie there.
    if (side == Side::kAfter && !visit.is_overflow && link(visit.page).name != tree->name)
      found.unknown.push_back(visit.keys);
    if (!enter(visit, *tree, side, whole)) continue;
    context_.check_cancelled();
    --pages_left_;
    const bool read = log_.read_page(visit.page, state, page_);
    if (read && visit.is_overflow) {
      if (const uint32_t next = page_.usable().be32(0))
        pending_.push_back({next, visit.page, {}, true});
      continue;
    }
    const std::optional<BtreePage> btree = read ? page_.btree() : std::nullopt;
    if (!btree || is_table(btree->type()) != has_rowids || !btree->tiles()) {
      pass_unknown_page(visit, side, found);
      continue;
    }
    if (page_.place.frame == 0) log_.file_owners_[visit.page] = tree;
    if (side == Side::kAfter) {
      KeptChildren& kept = kept_children_[{tree->name, visit.page}] = {commit_, btree->children()};
      std::erase_if(kept.pages, [&](uint32_t child) { return link(child).written_in == commit_; });
    }
    read_btree_page(visit, *btree, found);
  }
  return found;
}

// Rows pass between pages only in a commit that writes their parent. So below a page that is not
// known, the children that no commit has given to it since can still be followed.
void Replay::pass_unknown_page(const Visit& visit, Side side, TreeSide& found) {
  all_known_ = false;
  if (visit.is_overflow) return;
  Link& page = link(visit.page);
  if (side == Side::kAfter && page.written_in != commit_) page.unknown_in = commit_;
  if (page.unknown_in != commit_ || wrote_unowned_parent_) found.unknown.push_back(visit.keys);
  KeptChildren& kept = kept_children_[{found.tree->name, visit.page}];
  if (side == Side::kBefore && kept.commit != commit_) kept.pages.clear();
  kept.commit = commit_;
  // They may have had another parent then, and so any keys.
  for (const uint32_t child : kept.pages) pending_.push_back({child, visit.page});
}

void Replay::read_btree_page(const Visit& visit, const BtreePage& btree, TreeSide& found) {
  const bool has_rowids = is_table(btree.type());
  RowidRange keys = visit.keys;
  for (const Cell& cell : btree.distinct_cells()) {
    if (!is_leaf(btree.type())) {
      if (has_rowids) keys.last = cell.rowid;
      pending_.push_back({cell.left_child, visit.page, keys});
      if (has_rowids) keys.first = cell.rowid + (cell.rowid < INT64_MAX ? 1 : 0);
    }
    if (cell.overflows()) pending_.push_back({cell.overflow_page, visit.page, {}, true});
    if (found.tree->table == nullptr || btree.type() == PageType::kTableInterior) continue;
    found.cells.push_back({logged_key_of(cell, *found.tree->table),
                           {visit.page, cell.offset},
                           fingerprint(cell.local, cell.payload_size),
                           cell.overflow_page,
                           cell.overflows() && link(cell.overflow_page).changed_in == commit_});
  }
  if (!is_leaf(btree.type()))
    pending_.push_back({btree.right_child(), visit.page, {keys.first, visit.keys.last}});
}

// An update of equal size writes only the pages of the row that differ, and auto-vacuum moves
// overflow pages without changing their row. A record that cannot be read counts as the same.
bool Replay::is_same_record(const RowChange& change, const KeyedCell& before,
                            const KeyedCell& after) {
  if (before.hash != after.hash) return false;
  if (before.overflow == after.overflow && !after.chain_changed) return true;
  Payload earlier;
  Payload later;
  const bool read =
      log_.read(change, Side::kBefore, earlier) && log_.read(change, Side::kAfter, later);
  pages_left_ -= static_cast<int64_t>(earlier.pieces.size() + later.pieces.size());
  return !read || earlier.bytes == later.bytes;
}

void Replay::compare(TreeSide before, TreeSide after, bool rebuilt) {
  for (TreeSide* side : {&before, &after})
    std::ranges::stable_sort(side->cells, {}, &KeyedCell::key);
  auto old = before.cells.begin();
  auto now = after.cells.begin();
  while (old != before.cells.end() || now != after.cells.end()) {
    const bool has_old =
        old != before.cells.end() && (now == after.cells.end() || old->key <= now->key);
    const bool has_now = now != after.cells.end() && (!has_old || old->key == now->key);
    const RowChange change{has_old ? old->key : now->key,
                           before.tree != nullptr ? before.tree : after.tree,
                           has_old ? old->place : LoggedCell{},
                           has_now ? now->place : LoggedCell{},
                           commit_,
                           rebuilt};
    const bool happened = has_old && has_now
                              ? pages_left_ >= 0 && !is_same_record(change, *old, *now)
                              : !covers((has_old ? after : before).unknown, change.key);
    if (happened) log_.changes_.push_back(change);
    old += has_old ? 1 : 0;
    now += has_now ? 1 : 0;
  }
  all_known_ = all_known_ && pages_left_ >= 0;
}

}  // namespace sqlcarve::history
