#include "plugin/history/states/live_row_reader.h"

#include <algorithm>

namespace sqlcarve::history {

std::optional<BtreePage> LiveRowReader::load(uint32_t number, Page& page) const {
  if (page.place.page != number && !database_.pager().read(number, page)) {
    page.place.page = 0;
    return std::nullopt;
  }
  return page.btree();
}

uint32_t LiveRowReader::row_count(uint32_t page) {
  if (database_.map().use(page).kind == PageKind::kTableInterior) return 0;
  const std::optional<BtreePage> btree = load(page, page_);
  return btree ? btree->cell_count() : 0;
}

bool LiveRowReader::read_record(const Cell& cell, size_t wanted_fields) {
  const auto local_size = static_cast<uint32_t>(cell.local.size());
  payload_ = cell.local.sub(0, page_.surviving(cell.local_offset, local_size));
  const bool parsed = parse_record(payload_, cell.payload_size, fields_);
  if (!cell.overflows()) return parsed;
  if (parsed && wanted_fields < fields_.size() && fields_[wanted_fields].offset <= local_size)
    return true;
  const OverflowLoader load_overflow = [&](uint32_t number, Page& page) {
    return database_.map().use(number).kind == PageKind::kOverflow &&
           database_.pager().read(number, page);
  };
  read_payload(page_, cell, load_overflow, spread_);
  payload_ = spread_.bytes;
  return parse_record(payload_, cell.payload_size, fields_);
}

const KeyedRow* LiveRowReader::read(uint32_t table, CellAddress address, size_t wanted_fields) {
  const std::optional<BtreePage> btree = load(address.page, page_);
  const std::optional<Cell> cell = btree ? btree->cell(address.cell) : std::nullopt;
  if (!cell || !read_record(*cell, wanted_fields)) return nullptr;
  place_ = page_.place;
  place_.offset += cell->offset;
  keys_.read(database_.schema().tables[table],
             is_table(btree->type()) ? std::optional(cell->rowid) : std::nullopt, payload_, fields_,
             database_.pager().header().encoding);
  return &keys_.row();
}

// Runs of neighbours show what rows of one moment have in common, and how their rowids are spaced.
std::vector<CellAddress> LiveRowReader::sample(uint32_t table) {
  constexpr size_t kRowsInRun = 8;
  const std::vector<uint32_t>& pages = database_.map().pages_of(table);
  const size_t count = std::min(pages.size(), thresholds::kSampledRows / kRowsInRun);
  const bool takes_all = database_.map().entry_count(table) <= thresholds::kSampledRows;
  std::vector<CellAddress> sample;
  for (size_t step = 0; step < count; ++step) {
    const uint32_t page = pages[count == 1 ? 0 : step * (pages.size() - 1) / (count - 1)];
    const uint32_t rows = row_count(page);
    const size_t share =
        takes_all ? rows : (thresholds::kSampledRows - sample.size()) / (count - step);
    for (auto cell = static_cast<uint32_t>(rows - std::min<size_t>(rows, share)); cell < rows;
         ++cell)
      sample.push_back({page, cell});
  }
  return sample;
}

std::optional<CellAddress> LiveRowReader::seek(uint32_t table, int64_t rowid) {
  uint32_t number = database_.schema().tables[table].object.root_page;
  for (Page& page : path_) {
    if (database_.map().use(number).tree != table) break;
    const std::optional<BtreePage> btree = load(number, page);
    if (!btree || !is_table(btree->type())) break;
    uint32_t low = 0;
    for (uint32_t high = btree->cell_count(); low < high;) {
      const uint32_t middle = low + (high - low) / 2;
      const std::optional<Cell> cell = btree->cell(middle);
      if (cell && cell->rowid < rowid) {
        low = middle + 1;
      } else {
        high = middle;
      }
    }
    const std::optional<Cell> cell = low < btree->cell_count() ? btree->cell(low) : std::nullopt;
    if (is_leaf(btree->type())) {
      if (!cell || cell->rowid != rowid) break;
      // The row is read next, and the page need not be read again for it.
      if (page_.place.page != number) page_ = page;
      return CellAddress{number, low};
    }
    number = cell ? cell->left_child : btree->right_child();
  }
  return std::nullopt;
}

}  // namespace sqlcarve::history
