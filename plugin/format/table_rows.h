// The live rows of one table, for those who need their values and no more.
#pragma once

#include <functional>

#include "plugin/format/page_map.h"

namespace sqlcarve {

struct TableRow {
  Place place;  // Of its cell.
  int64_t rowid = 0;
  // By column, and valid for the call. Text has the database's encoding, and is not checked. A
  // column that the record is too short to hold is kNotStored.
  std::vector<Value> values;
};

// Passes over the rows that are not whole, and returns whether there was none.
bool for_each_table_row(const Pager& pager, const Schema& schema, const PageMap& map, size_t table,
                        const std::function<void(const TableRow&)>& visit);

// With kShortValues, overflow pages are read only for a value that could be a number or a time. A
// longer value that lies in them may be kLost.
enum class Wanted : uint8_t { kAllValues, kShortValues };

// The same for the rows on some of the table's pages. Thread-safe.
bool for_each_row_on(std::span<const uint32_t> pages, const Pager& pager, const Schema& schema,
                     const PageMap& map, size_t table,
                     const std::function<void(const TableRow&)>& visit,
                     Wanted wanted = Wanted::kAllValues);

// Sets the values of a row whose rowid is set. Those that lie beyond `payload` are kLost.
void fill_values(const Table& table, ByteView payload, std::span<const Field> fields,
                 TableRow& row);

}  // namespace sqlcarve
