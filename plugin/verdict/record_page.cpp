#include "plugin/verdict/record_page.h"

#include <algorithm>

#include "plugin/recover/records/nearby_rowids.h"
#include "plugin/recover/records/page_versions.h"

namespace sqlcarve::verdict {
namespace {

// A longer run of missing rowids is not checked one by one.
constexpr uint64_t kWidestCheckedGap = 256;

uint64_t distance(int64_t low, int64_t high) {
  return static_cast<uint64_t>(high) - static_cast<uint64_t>(low);
}

}  // namespace

// Returns where the row lies in its page.
uint64_t RecordPage::load(const Row& row) {
  const Place place = view_.page_of(row.place);
  if (page_.buffer.empty() || page_.place.part != place.part ||
      page_.place.offset != place.offset) {
    const auto btree =
        view_.database().pager().read_at(place, page_) ? page_.btree() : std::nullopt;
    cells_ = btree && btree->type() == PageType::kTableLeaf ? btree->distinct_cells()
                                                            : std::vector<Cell>{};
  }
  return row.place.offset - place.offset;
}

bool RecordPage::is_live_leaf_of(uint32_t table) const {
  const recovery::Database& database = view_.database();
  const PageUse use = database.map().use(page_.place.page);
  const std::optional<Place> current = database.pager().current_place(page_.place.page);
  return use.kind == PageKind::kTableLeaf && use.tree == table &&
         database.map().tree_is_whole(table) && current &&
         recovery::is_same_place(*current, page_.place);
}

bool RecordPage::is_listed(const Row& row) {
  const uint64_t offset = load(row);
  const std::optional<BtreePage> btree = page_.btree();
  for (uint32_t cell = 0; btree && cell < btree->cell_count(); ++cell) {
    if (btree->cell_offset(cell) == offset) return true;
  }
  return false;
}

bool RecordPage::precedes_a_kept_row(const Row& row, reference::LiveRowReader& reader,
                                     uint32_t table) {
  if (row.btree != BtreeKind::kTable) return false;
  const uint64_t offset = load(row);
  const auto own = std::ranges::find(cells_, offset, &Cell::offset);
  if (own == cells_.end()) return false;
  return std::any_of(own + 1, cells_.end(), [&](const Cell& later) {
    if (later.payload_size < reference::kShortestTellingCell) return false;
    const std::optional<reference::CellAddress> address = reader.seek(table, later.rowid);
    return address && reader.read(table, *address) != nullptr &&
           reader.payload().starts_with(later.local.chars());
  });
}

// SQLite fills a leaf from its end, so a freeblock mostly lies between the rowids of its
// neighbours.
Neighbourhood RecordPage::neighbourhood_of(const Row& row, reference::LiveRowReader& reader,
                                           uint32_t table, bool is_own_state) {
  const uint64_t offset = load(row);
  Neighbourhood near;
  if (cells_.size() >= 2)
    near.rowids = recovery::nearby_rowids(cells_.front().rowid, cells_.back().rowid);
  const Cell* before = nullptr;
  const Cell* after = nullptr;
  for (const Cell& cell : cells_) {
    if (cell.offset > offset && (before == nullptr || cell.offset < before->offset)) before = &cell;
    if (cell.offset < offset && (after == nullptr || cell.offset > after->offset)) after = &cell;
  }
  if (before == nullptr || after == nullptr) return near;
  const auto count_live = [&](int64_t first, int64_t last) {
    // A live leaf has all the rowids of its range.
    if (is_own_state && is_live_leaf_of(table)) {
      return static_cast<uint64_t>(std::ranges::count_if(
          cells_, [&](const Cell& cell) { return cell.rowid >= first && cell.rowid <= last; }));
    }
    uint64_t live = 0;
    for (uint64_t step = 0; step <= distance(first, last); ++step)
      live += reader.seek(table, first + static_cast<int64_t>(step)) ? 1 : 0;
    return live;
  };
  if (before->rowid < after->rowid && distance(before->rowid, after->rowid) > 1 &&
      distance(before->rowid, after->rowid) <= kWidestCheckedGap) {
    near.all_gone = count_live(before->rowid + 1, after->rowid - 1) == 0;
  }
  near.none_gone = is_own_state && row.region == Region::kFreeblock &&
                   distance(cells_.front().rowid, cells_.back().rowid) + 1 == cells_.size();
  return near;
}

}  // namespace sqlcarve::verdict
