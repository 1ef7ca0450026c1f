#include "plugin/format/table_rows.h"

#include "plugin/format/payload.h"

namespace sqlcarve {
namespace {

Value stored_value(ByteView payload, Field field) {
  if (field.size() > 0 && !payload.has(field.offset, field.size())) return {ValueKind::kLost};
  const ByteView bytes = payload.clip(field.offset, field.size());
  switch (storage_class(field.serial)) {
    case StorageClass::kInteger:
      return {.kind = ValueKind::kInteger, .integer = decode_integer(field.serial, bytes)};
    case StorageClass::kReal:
      return {.kind = ValueKind::kReal, .real = decode_real(bytes)};
    case StorageClass::kText:
      return {.kind = ValueKind::kText, .bytes = bytes};
    case StorageClass::kBlob:
      return {.kind = ValueKind::kBlob, .bytes = bytes};
    default:
      return {};
  }
}

// Whether the cell's own bytes hold all that is wanted of it. They are then parsed into `fields`.
bool parse_within_page(const Page& page, const Cell& cell, Wanted wanted,
                       std::vector<Field>& fields) {
  // A time in ISO 8601, with nanoseconds and a zone, in UTF-16.
  constexpr uint32_t kLongestShortValue = 70;
  if (!page.lost.empty() || (cell.overflows() && wanted == Wanted::kAllValues) ||
      !parse_record(cell.local, cell.payload_size, fields)) {
    return false;
  }
  return !cell.overflows() || std::ranges::none_of(fields, [&](Field field) {
    return field.end() > cell.local.size() && field.size() > 0 &&
           field.size() <= kLongestShortValue;
  });
}

}  // namespace

void fill_values(const Table& table, ByteView payload, std::span<const Field> fields,
                 TableRow& row) {
  const bool is_known = !table.columns.empty();
  row.values.assign(is_known ? table.columns.size() : fields.size(), {ValueKind::kNotStored});
  for (size_t i = 0; i < fields.size() && (!is_known || i < table.fields.size()); ++i) {
    row.values.at(is_known ? table.fields[i] : i) = stored_value(payload, fields[i]);
  }
  if (table.rowid_alias) row.values.at(*table.rowid_alias) = {ValueKind::kInteger, row.rowid};
}

bool for_each_table_row(const Pager& pager, const Schema& schema, const PageMap& map, size_t table,
                        const std::function<void(const TableRow&)>& visit) {
  return for_each_row_on(map.pages_of(table), pager, schema, map, table, visit) &&
         map.tree_is_whole(table);
}

bool for_each_row_on(std::span<const uint32_t> pages, const Pager& pager, const Schema& schema,
                     const PageMap& map, size_t table,
                     const std::function<void(const TableRow&)>& visit, Wanted wanted) {
  bool is_whole = true;
  Page page;
  Payload payload;
  std::vector<Field> fields;
  TableRow row;
  // The map gives each overflow page one owner, so cells cannot multiply a chain by sharing it.
  uint32_t pages_left = 0;
  const OverflowLoader load = [&](uint32_t number, Page& next) {
    if (pages_left == 0 || map.use(number).tree != table) return false;
    --pages_left;
    return pager.read(number, next);
  };
  for (const uint32_t number : pages) {
    const std::optional<BtreePage> btree = pager.read(number, page) ? page.btree() : std::nullopt;
    if (!btree || btree->type() == PageType::kTableInterior) continue;
    pages_left = map.use(number).chain_pages;
    for (const Cell& cell : btree->distinct_cells()) {
      ByteView record = cell.local;
      if (!parse_within_page(page, cell, wanted, fields)) {
        read_payload(page, cell, load, payload);
        record = payload.bytes;
        if (record.size() != cell.payload_size ||
            !parse_record(record, cell.payload_size, fields)) {
          is_whole = false;
          continue;
        }
      }
      row.place = page.place;
      row.place.offset += cell.offset;
      row.rowid = cell.rowid;
      fill_values(schema.tables.at(table), record, fields, row);
      visit(row);
    }
  }
  return is_whole;
}

}  // namespace sqlcarve
