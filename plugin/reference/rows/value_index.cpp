#include "plugin/reference/rows/value_index.h"

#include <algorithm>

#include "plugin/base/map_ordered.h"

namespace sqlcarve::reference {
namespace {

// How many leading fields of a record hold all that is indexed.
size_t fields_wanted(const Table& table, const TableFacts& facts) {
  size_t wanted = 0;
  const auto include = [&](uint32_t column) {
    const auto field = std::ranges::find(table.fields, static_cast<int>(column));
    wanted = std::max(wanted, static_cast<size_t>(field - table.fields.begin()) + 1);
  };
  std::ranges::for_each(facts.indexed, include);
  for (const UniqueKey& key : facts.keys) std::ranges::for_each(key.columns, include);
  return wanted;
}

template <typename Add>
void for_each_hash_of(LiveRowReader& reader, uint32_t table, CellAddress address, size_t wanted,
                      const TableFacts& facts, Add add) {
  const KeyedRow* row = reader.read(table, address, wanted);
  if (row == nullptr) return;
  for (const uint32_t column : facts.indexed) {
    if (row->values[column].is_telling()) add(row->values[column].hash);
  }
  for (const UniqueKey& key : facts.keys) add(key.hash_in(*row));
  if (!lacks_indexed_value(*row, facts)) return;
  row = reader.read(table, address);
  if (row != nullptr) add(hash_of_columns(*row, facts.stored));
}

}  // namespace

bool lacks_indexed_value(const KeyedRow& row, const TableFacts& facts) {
  return std::ranges::none_of(facts.indexed,
                              [&](uint32_t column) { return row.values[column].is_telling(); });
}

ValueIndex::ValueIndex(const Database& database, uint32_t table, const TableFacts& facts,
                       const Context& context)
    : entries_(context.memory) {
  const size_t wanted = fields_wanted(database.schema().tables[table], facts);
  // Growing step by step would copy it all twice. A damaged page may claim any number of cells.
  const size_t for_each_row = std::max<size_t>(1, facts.indexed.size() + facts.keys.size());
  const size_t bytes = database.map().pages_of(table).size() * database.pager().header().page_size;
  entries_.reserve(
      std::min<size_t>(database.map().entry_count(table) * for_each_row, bytes / sizeof(Entry)));
  run_in_parts<uint32_t>(
      context, database.map().pages_of(table), [&](std::span<const uint32_t> pages) {
        LiveRowReader reader(database);
        std::vector<Entry> found;
        for (const uint32_t page : pages) {
          const uint32_t count = reader.row_count(page);
          for (CellAddress address{page, 0}; address.cell < count; ++address.cell) {
            for_each_hash_of(reader, table, address, wanted, facts, [&](uint64_t hash) {
              if (hash != 0) found.push_back({shorten(hash), address});
            });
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

}  // namespace sqlcarve::reference
