#include "plugin/history/states/value_index.h"

#include <algorithm>

#include "plugin/base/map_ordered.h"

namespace sqlcarve::history {
namespace {

// An entry costs 12 bytes. A small table has all of its columns filed, and a large one those whose
// values vary most.
constexpr size_t kEntriesOfAnyTable = size_t{1} << 16;
constexpr size_t kColumnsOfAnyTable = 6;

}  // namespace

bool ValueIndex::files_whole(const KeyedRow& row) const {
  return std::ranges::none_of(
      columns_, [&](uint32_t column) { return facts_.is_selective(column, row.values[column]); });
}

ValueIndex::ValueIndex(const Database& database, uint32_t table, const TableFacts& facts,
                       const Context& context)
    : facts_(facts), entries_(context.memory) {
  const std::vector<uint32_t>& pages = database.map().pages_of(table);
  // A damaged page may claim any number of cells.
  const size_t rows = std::min<size_t>(database.map().entry_count(table),
                                       pages.size() * database.pager().header().page_size / 4);
  const std::vector<int>& fields = database.schema().tables[table].fields;
  size_t wanted = 0;  // How many leading fields hold all that is filed.
  const auto want = [&](uint32_t column) {
    wanted = std::max<size_t>(
        wanted, std::ranges::find(fields, static_cast<int>(column)) - fields.begin() + 1);
  };
  for (const uint32_t column : facts.by_variety) {
    const bool is_cheap = !facts.is_large(column) || columns_.size() < 2;
    if (is_cheap && (rows * (columns_.size() + 1) <= kEntriesOfAnyTable ||
                     (columns_.size() < kColumnsOfAnyTable && facts.varies_much(column))))
      want(columns_.emplace_back(column));
  }
  for (const UniqueKey& key : facts.keys) std::ranges::for_each(key.columns, want);
  entries_.reserve(rows * std::max<size_t>(1, columns_.size() + facts.keys.size()));
  run_in_parts<uint32_t>(context, pages, [&](std::span<const uint32_t> part) {
    LiveRowReader reader(database);
    std::vector<Entry> found;
    for (const uint32_t page : part) {
      const uint32_t count = reader.row_count(page);
      for (CellAddress address{page, 0}; address.cell < count; ++address.cell) {
        const KeyedRow* row = reader.read(table, address, wanted);
        if (row == nullptr) continue;
        const auto add = [&](uint64_t hash) {
          if (hash != 0) found.push_back({shorten(hash), address});
        };
        for (const uint32_t column : columns_) {
          if (row->values[column].kind > ValueKey::Kind::kPlain)
            add(hash_in(column, row->values[column]));
        }
        for (const UniqueKey& key : facts.keys) add(key.hash_in(*row));
        row = files_whole(*row) ? reader.read(table, address) : nullptr;
        if (row != nullptr) add(hash_of_columns(*row, facts.by_variety));
      }
    }
    return [this, found = std::move(found)] { entries_.add(found); };
  });
  entries_.close(context);
}

void ValueIndex::prefetch(std::span<const uint64_t> hashes) const {
  std::vector<uint32_t> shortened(hashes.size());
  std::ranges::transform(hashes, shortened.begin(), shorten);
  entries_.prefetch(shortened);
}

}  // namespace sqlcarve::history
