#include "plugin/history/identity/unique_keys.h"

#include <algorithm>
#include <cctype>
#include <set>

#include "plugin/base/hash.h"

namespace sqlcarve::history {
namespace {

// SQLite's own tables declare no key, and have one all the same.
std::vector<int> key_of_internal_table(const Table& table) {
  const std::string& name = table.object.name;
  if (table.columns.size() < 2) return {};
  if (name == "sqlite_master") return {1};
  if (name == "sqlite_sequence") return {0};
  if (name == "sqlite_stat1") return {0, 1};
  return {};
}

// The names between the first brackets of a CREATE INDEX, in capitals.
std::set<std::string> words_of_indexed_terms(std::string_view sql) {
  std::set<std::string> words;
  std::string word;
  int depth = 0;
  for (const char letter : ascii_upper(sql.substr(std::min(sql.find('('), sql.size())))) {
    const auto byte = static_cast<uint8_t>(letter);
    if (std::isalnum(byte) != 0 || byte == '_' || byte >= 0x80) {
      word += letter;
      continue;
    }
    words.insert(std::exchange(word, {}));
    depth += letter == '(' ? 1 : letter == ')' ? -1 : 0;
    if (depth == 0) break;
  }
  return words;
}

// Rows that agree on the columns of an expression agree on its value.
UniqueKey key_on_expressions(const Table& table, const Index& index) {
  const std::set<std::string> words = words_of_indexed_terms(index.object.sql);
  UniqueKey key;
  for (uint32_t column = 0; column < table.columns.size(); ++column) {
    if (words.contains(ascii_upper(table.columns[column].info.name))) key.columns.push_back(column);
  }
  key.ignores_case.assign(key.columns.size(), words.contains("LOWER") || words.contains("UPPER"));
  return key;
}

UniqueKey key_on_columns(std::span<const int> fields, std::span<const FieldOrder> orders) {
  UniqueKey key{{fields.begin(), fields.end()}};
  for (size_t field = 0; field < fields.size(); ++field) {
    key.ignores_case.push_back(field < orders.size() &&
                               orders[field].collation == FieldOrder::Collation::kNoCase);
  }
  return key;
}

}  // namespace

uint64_t UniqueKey::hash_in(const KeyedRow& row) const {
  uint64_t hash = columns.size();
  for (size_t number = 0; number < columns.size(); ++number) {
    if (columns[number] >= row.values.size()) return 0;
    const ValueKey& value = row.values[columns[number]];
    if (value.kind <= ValueKey::Kind::kNull) return 0;
    hash = mix(hash, ignores_case[number] && !value.bytes.empty()
                         ? fingerprint(ByteView(ascii_lower(value.bytes.chars())))
                         : value.hash);
  }
  return hash | 1;
}

std::vector<UniqueKey> unique_keys_of(const Schema& schema, uint32_t number) {
  const Table& table = schema.tables[number];
  std::vector<UniqueKey> keys;
  const auto add = [&](UniqueKey key, bool partial) {
    const auto is_stored = [&](uint32_t column) {
      return column < table.columns.size() && table.columns[column].stored &&
             column != table.rowid_alias;
    };
    key.partial = partial;
    if (!key.columns.empty() && std::ranges::all_of(key.columns, is_stored))
      keys.push_back(std::move(key));
  };
  add(key_on_columns(key_of_internal_table(table), {}), false);
  add(key_on_columns(std::span(table.fields).first(table.key_fields), table.orders), false);
  for (const Index& index : schema.indexes) {
    if (index.table != number) continue;
    const auto fields = std::span(index.fields).first(index.unique_fields);
    add(std::ranges::count(fields, kExpressionField) > 0 ? key_on_expressions(table, index)
                                                         : key_on_columns(fields, index.orders),
        index.partial);
  }
  return keys;
}

}  // namespace sqlcarve::history
