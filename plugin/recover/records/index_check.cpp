#include "plugin/recover/records/index_check.h"

#include <algorithm>
#include <cmath>
#include <map>
#include <numeric>

#include "plugin/base/hash.h"
#include "plugin/format/payload.h"

namespace sqlcarve::recovery {
namespace {

// The fields of an index's entries that name the row: the rowid, or the table's primary key.
// Empty if they are not known.
std::vector<size_t> key_fields_of(const Index& index, const Table& table) {
  if (!table.without_rowid) return {index.fields.size() - 1};
  std::vector<size_t> positions;
  for (const int column : std::span(table.fields).first(table.key_fields)) {
    const auto found = std::ranges::find(index.fields, column);
    if (found == index.fields.end()) return {};
    positions.push_back(static_cast<size_t>(found - index.fields.begin()));
  }
  return positions;
}

// Reads the key of each row or entry of a whole tree. A rowid stands for itself, and any other key
// is hashed.
class KeyReader {
 public:
  KeyReader(const Pager& pager, const PageMap& map, const Context& context)
      : pager_(pager), map_(map), context_(context) {}

  template <typename Visit>
  void read(size_t tree, std::span<const size_t> key_fields, Visit visit) {
    for (const uint32_t number : map_.pages_of(tree)) {
      context_.check_cancelled();
      const auto btree = pager_.read(number, page_) ? page_.btree() : std::nullopt;
      if (!btree || btree->type() == PageType::kTableInterior) continue;
      for (const Cell& cell : btree->distinct_cells()) {
        if (is_table(btree->type())) {
          visit(static_cast<uint64_t>(cell.rowid));
        } else if (const std::optional<uint64_t> key = key_of(cell, key_fields)) {
          visit(*key);
        }
      }
    }
  }

 private:
  std::optional<uint64_t> key_of(const Cell& cell, std::span<const size_t> key_fields) {
    ByteView record = cell.local;
    if (cell.overflows()) {
      read_payload(
          page_, cell, [&](uint32_t number, Page& page) { return pager_.read(number, page); },
          payload_);
      record = payload_.bytes;
    }
    if (record.size() != cell.payload_size || !parse_record(record, cell.payload_size, fields_))
      return std::nullopt;
    uint64_t key = 0;
    for (const size_t number : key_fields) {
      if (number >= fields_.size()) return std::nullopt;
      key = (number == key_fields.front() ? 0 : mix(key, 0)) + key_of(fields_[number], record);
    }
    return key;
  }

  // A table and its index may store one whole number, the first as an integer and the other not.
  static uint64_t key_of(Field field, ByteView record) {
    const ByteView bytes = record.sub(field.offset, field.size());
    const StorageClass kind = storage_class(field.serial);
    if (kind == StorageClass::kInteger)
      return static_cast<uint64_t>(decode_integer(field.serial, bytes));
    if (kind == StorageClass::kReal && std::fabs(decode_real(bytes)) < 0x1p62)
      return static_cast<uint64_t>(static_cast<int64_t>(decode_real(bytes)));
    return fingerprint(bytes);
  }

  const Pager& pager_;
  const PageMap& map_;
  const Context& context_;
  Page page_;
  Payload payload_;
  std::vector<Field> fields_;
};

std::pmr::vector<uint64_t> sorted_keys_of(size_t number, const Table& table, KeyReader& reader,
                                          const Context& context) {
  std::vector<size_t> key_fields(table.key_fields);
  std::iota(key_fields.begin(), key_fields.end(), 0);
  std::pmr::vector<uint64_t> keys(context.memory);
  reader.read(number, key_fields, [&](uint64_t key) { keys.push_back(key); });
  if (!std::ranges::is_sorted(keys)) std::ranges::sort(keys);
  return keys;
}

}  // namespace

std::vector<uint64_t> count_entries_without_row(const Pager& pager, const Schema& schema,
                                                const PageMap& map, const Context& context) {
  std::vector<uint64_t> counts(schema.indexes.size());
  std::map<size_t, std::vector<size_t>> indexes_by_table;
  for (size_t number = 0; number < counts.size(); ++number) {
    const Index& index = schema.indexes[number];
    const size_t tree = schema.tables.size() + number;
    if (index.fields.empty() || map.entry_count(tree) == 0 || !map.tree_is_whole(tree) ||
        !map.tree_is_whole(index.table)) {
      continue;
    }
    // Most indexes are cleared by what the walk of their pages has summed.
    if (schema.tables[index.table].without_rowid ||
        map.rowid_digest(tree) != map.rowid_digest(index.table)) {
      indexes_by_table[index.table].push_back(number);
    }
  }
  KeyReader reader(pager, map, context);
  for (const auto& [number, indexes] : indexes_by_table) {
    const Table& table = schema.tables[number];
    const std::pmr::vector<uint64_t> keys = sorted_keys_of(number, table, reader, context);
    for (const size_t index : indexes) {
      const std::vector<size_t> key_fields = key_fields_of(schema.indexes[index], table);
      if (key_fields.empty()) continue;
      reader.read(schema.tables.size() + index, key_fields, [&](uint64_t key) {
        counts[index] += std::ranges::binary_search(keys, key) ? 0 : 1;
      });
    }
  }
  return counts;
}

}  // namespace sqlcarve::recovery
