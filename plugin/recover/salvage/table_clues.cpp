#include "plugin/recover/salvage/table_clues.h"

#include <algorithm>

#include "plugin/recover/records/nearby_rowids.h"

namespace sqlcarve::recovery {
namespace {

// Each costs a walk down the tree of every table in question.
constexpr size_t kMostCellsLookedUp = 8;
// SQLite's own limit on the depth of a b-tree.
constexpr size_t kDeepestTree = 20;
// Two tables may have one row in common by chance, or because it was copied.
constexpr size_t kFewestRepeatedRows = 2;
// A DROP and a CREATE.
constexpr uint64_t kChangesOfRemaking = 2;

std::optional<RowidRange> rowids_of(std::span<const OldCell> cells) {
  std::optional<RowidRange> range;
  for (const OldCell& cell : cells) {
    if (!cell.rowid) continue;
    range = {std::min(*cell.rowid, range ? range->first : INT64_MAX),
             std::max(*cell.rowid, range ? range->last : INT64_MIN)};
  }
  return range;
}

// The first cell with at least this rowid, or else the number of cells.
uint32_t first_cell_from(const BtreePage& btree, int64_t rowid) {
  uint32_t low = 0;
  for (uint32_t high = btree.cell_count(); low < high;) {
    const uint32_t middle = low + (high - low) / 2;
    if (btree.cell(middle).value_or(Cell{}).rowid < rowid) {
      low = middle + 1;
    } else {
      high = middle;
    }
  }
  return low;
}

}  // namespace

TableClues::TableClues(const Database& database) : database_(database) {
  const auto created =
      static_cast<uint64_t>(std::ranges::count_if(database.objects(), [](const auto& object) {
        return !object.sql.empty() && !object.name.starts_with("sqlite_");
      }));
  const uint64_t changes = database.pager().header().schema_cookie;
  further_schema_changes_ = changes - std::min(changes, created);
}

const Table* TableClues::live_table_of(const RecordProfile& profile) const {
  const bool has_rowids = profile.kind() == BtreeKind::kTable && profile.table() != nullptr;
  return has_rowids && profile.origin() == TableOrigin::kLive && database_.has_live_state()
             ? profile.table()
             : nullptr;
}

// The live cell with this rowid, or else a neighbour on the leaf where it would be. Its bytes last
// until the next call.
std::optional<Cell> TableClues::cell_at_or_near(const Table& table, int64_t rowid) {
  uint32_t number = table.object.root_page;
  for (size_t depth = 0; depth < kDeepestTree; ++depth) {
    const auto btree = database_.pager().read(number, page_) ? page_.btree() : std::nullopt;
    if (!btree || !is_table(btree->type())) break;
    const uint32_t index = first_cell_from(*btree, rowid);
    const uint32_t count = btree->cell_count();
    if (is_leaf(btree->type()))
      return count > 0 ? btree->cell(std::min(index, count - 1)) : std::nullopt;
    number = index < count ? btree->cell(index).value_or(Cell{}).left_child : btree->right_child();
  }
  return std::nullopt;
}

TableClues::Comparison TableClues::compare(std::span<const OldCell> cells, ByteView page,
                                           const Table& table) {
  Comparison result;
  const size_t count = std::min(cells.size(), kMostCellsLookedUp);
  for (size_t step = 0; step < count; ++step) {
    const OldCell& cell = cells[step * cells.size() / count];
    if (!cell.rowid || cell.is_cut()) continue;
    const std::optional<Cell> live = cell_at_or_near(table, *cell.rowid);
    if (!live) break;
    ++result.sampled;
    if (live->rowid != *cell.rowid) continue;
    const ByteView payload = page.sub(cell.payload_offset, cell.local_end - cell.payload_offset);
    ++(live->local == payload ? result.repeated : result.taken);
  }
  return result;
}

// Every table starts at rowid 1, so that low rowids adjoin a table's own shows nothing.
bool TableClues::has_place_for(RowidRange rowids, const Table& table) {
  const std::optional<Cell> first = cell_at_or_near(table, INT64_MIN);
  if (!first) return false;
  const RowidRange live{first->rowid, cell_at_or_near(table, INT64_MAX).value_or(*first).rowid};
  const RowidRange nearby = nearby_rowids(rowids.first, rowids.last);
  return (live.first < rowids.first && rowids.last < live.last) ||
         (nearby.first > 0 && nearby.overlaps(live));
}

std::vector<const RecordProfile*> TableClues::break_tie(std::span<const OldCell> cells,
                                                        ByteView page,
                                                        std::vector<const RecordProfile*> tied) {
  const std::optional<RowidRange> rowids = rowids_of(cells);
  if (tied.size() < 2 || !rowids) return tied;
  std::vector<const RecordProfile*> repeating;
  std::vector<const RecordProfile*> lacking;
  bool may_be_older_versions = false;
  for (const RecordProfile* profile : tied) {
    const Table* table = live_table_of(*profile);
    if (table == nullptr) continue;
    const auto [sampled, repeated, taken] = compare(cells, page, *table);
    if (repeated >= kFewestRepeatedRows && repeated > taken) {
      repeating.push_back(profile);
    } else if (sampled > 0 && taken == 0 && has_place_for(*rowids, *table)) {
      lacking.push_back(profile);
    } else if (taken > 0 && (taken < sampled || sampled < kMostCellsLookedUp)) {
      may_be_older_versions = true;
    }
  }
  if (!repeating.empty()) return repeating;
  return lacking.size() == 1 && !may_be_older_versions ? lacking : tied;
}

const RecordProfile* TableClues::owner_by_live_rows(std::span<const OldCell> cells, ByteView page,
                                                    const RecordProfile& owner,
                                                    std::span<const RecordProfile* const> others) {
  const Table* own = live_table_of(owner);
  if (further_schema_changes_ == 0 || own == nullptr || compare(cells, page, *own).repeated > 0)
    return &owner;
  for (const RecordProfile* other : others) {
    const Table* table = other != &owner ? live_table_of(*other) : nullptr;
    if (table == nullptr) continue;
    const Comparison found = compare(cells, page, *table);
    if (found.repeated >= kFewestRepeatedRows && found.repeated > found.taken) return other;
  }
  return &owner;
}

// A new table takes a free page for its root. So one that followed a DROP is the newest, or its
// root lies below that of an older object.
bool TableClues::may_have_been_made_again(const Table& table) const {
  if (further_schema_changes_ < kChangesOfRemaking) return false;
  const std::vector<SchemaObject>& objects = database_.objects();
  const auto own = std::ranges::find(objects, table.object);
  if (own == objects.end()) return false;
  return std::none_of(own + 1, objects.end(),
                      [](const SchemaObject& later) { return later.type == "table"; }) ||
         std::any_of(objects.begin(), own, [&](const SchemaObject& older) {
           return older.root_page > table.object.root_page;
         });
}

// SQLite zeroes a free page that it takes. A root that had ever held more rows would show it.
bool TableClues::may_be_later_than_free_pages(const RecordProfile& profile) {
  const Table* table = live_table_of(profile);
  if (table == nullptr || !may_have_been_made_again(*table)) return false;
  const auto root =
      database_.pager().read(table->object.root_page, page_) ? page_.btree() : std::nullopt;
  if (!root || !is_leaf(root->type()) || !page_.lost.empty() || !root->tiles() ||
      !root->freeblocks().empty())
    return false;
  const uint32_t count = root->cell_count();
  return (count == 0 || root->cell(count - 1).value_or(Cell{}).rowid == count) &&
         root->bytes().sub(root->gap().begin, root->gap().size()).all_zero();
}

// The page was emptied at once if no cell was freed by itself, and was then begun anew if live rows
// with lower rowids lie over old ones.
bool TableClues::may_be_of_dropped_table(std::span<const OldCell> cells, const Page& page,
                                         const RecordProfile& owner) const {
  const Table* table = live_table_of(owner);
  if (table == nullptr || cells.empty() || table->object.root_page != page.place.page) return false;
  const std::optional<BtreePage> btree = page.btree();
  if (!btree || !is_leaf(btree->type()) || btree->cell_count() == 0 ||
      cells.back().end() <= btree->content_start() || !btree->freeblocks().empty()) {
    return false;
  }
  const int64_t highest = btree->cell(btree->cell_count() - 1).value_or(Cell{}).rowid;
  const auto is_of_earlier_filling = [&](const OldCell& cell) {
    return cell.rowid && *cell.rowid >= highest;
  };
  return highest == btree->cell_count() && std::ranges::all_of(cells, is_of_earlier_filling) &&
         may_have_been_made_again(*table);
}

}  // namespace sqlcarve::recovery
