#include "plugin/history/fate/record_page.h"

#include <algorithm>

#include "plugin/recover/records/nearby_rowids.h"

namespace sqlcarve::history {
namespace {

uint64_t distance(const Cell& low, const Cell& high) {
  return static_cast<uint64_t>(high.rowid) - static_cast<uint64_t>(low.rowid);
}

}  // namespace

void RecordPage::load(const Row& row) {
  const Place place = view_.page_of(row.place);
  offset_ = row.place.offset - place.offset;
  if (!page_.buffer.empty() && recovery::is_same_place(page_.place, place)) return;
  const auto btree = view_.database().pager().read_at(place, page_) ? page_.btree() : std::nullopt;
  has_rowids_ = btree && btree->type() == PageType::kTableLeaf;
  cells_ = btree ? btree->distinct_cells() : std::vector<Cell>{};
  highest_kept_.clear();
}

const Cell* RecordPage::listed_cell() const {
  const auto cell = std::ranges::find(cells_, offset_, &Cell::offset);
  return cell == cells_.end() ? nullptr : &*cell;
}

RowidRange RecordPage::nearby_rowids() const {
  if (!has_rowids_ || cells_.size() < 2) return {};
  return recovery::nearby_rowids(cells_.front().rowid, cells_.back().rowid);
}

void RecordPage::describe(const Row& row, LiveRowReader& reader, uint32_t table,
                          Whereabouts& where) {
  if (!has_rowids_ || row.btree != BtreeKind::kTable) return;
  if (!row.rowid) return describe_lost_rowid(where);
  if (listed_cell() == nullptr) return;
  const auto [known, added] = highest_kept_.try_emplace({&reader, table});
  for (auto cell = cells_.rbegin(); added && !known->second && cell != cells_.rend(); ++cell) {
    const std::optional<CellAddress> address = reader.seek(table, cell->rowid);
    if (cell->payload_size >= thresholds::kShortestTellingCell && address &&
        reader.read(table, *address) != nullptr &&
        reader.payload().starts_with(cell->local.chars()))
      known->second = cell->rowid;
  }
  where.highest_kept = std::max(where.highest_kept, known->second);
}

// SQLite fills a leaf from its end, so a cell lies between those of the rowids next to its own,
// until an edit changes its size. A leaf has all the rows of its range.
void RecordPage::describe_lost_rowid(Whereabouts& where) const {
  const Cell* before = nullptr;
  const Cell* after = nullptr;
  for (const Cell& cell : cells_) {
    if (cell.offset > offset_ && (before == nullptr || cell.offset < before->offset))
      before = &cell;
    if (cell.offset < offset_ && (after == nullptr || cell.offset > after->offset)) after = &cell;
  }
  where.has_a_place = before != nullptr && after != nullptr && before->rowid < after->rowid &&
                      distance(*before, *after) > 1;
  for (const Cell& cell : cells_) {
    if (where.has_a_place && &cell > before && &cell < after) {
      where.rewritten.insert(where.rewritten.begin(), cell.rowid);
      ++where.rewritten_in_its_place;
    } else if ((&cell != &cells_.front() && cell.offset > (&cell - 1)->offset) ||
               (&cell != &cells_.back() && cell.offset < (&cell + 1)->offset)) {
      where.rewritten.push_back(cell.rowid);
    }
  }
  if (!cells_.empty()) where.last_of_page = cells_.back().rowid;
  where.page_has_no_gap = before != nullptr && after != nullptr &&
                          distance(cells_.front(), cells_.back()) + 1 == cells_.size();
}

}  // namespace sqlcarve::history
