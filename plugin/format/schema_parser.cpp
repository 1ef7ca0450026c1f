// Statements are planted in the schema table of a scratch database and never executed. Loaded
// that way, SQLite tolerates unknown functions and collations, and skips what is malformed.
#include <algorithm>
#include <map>
#include <span>
#include <utility>

#include "plugin/base/per_thread.h"
#include "plugin/base/sqlite_handle.h"
#include "plugin/format/older_sql.h"
#include "plugin/format/schema.h"

namespace sqlcarve {
namespace {

// The scratch database has one tree of each kind, holding one record of one field.
constexpr int kSeedTableRoot = 2;
constexpr int kSeedIndexRoot = 3;

Affinity affinity_of(std::string_view declared_type) {
  const std::string type = ascii_upper(declared_type);
  const auto mentions = [&](const char* word) { return type.find(word) != std::string::npos; };
  if (mentions("INT")) return Affinity::kInteger;
  if (mentions("CHAR") || mentions("CLOB") || mentions("TEXT")) return Affinity::kText;
  // ANY keeps values as given in a STRICT table, and taking it so elsewhere only allows more.
  if (mentions("BLOB") || type.empty() || type == "ANY") return Affinity::kBlob;
  if (mentions("REAL") || mentions("FLOA") || mentions("DOUB")) return Affinity::kReal;
  return Affinity::kNumeric;
}

Literal literal_at(const SqliteStatement& row, int column) {
  switch (row.type(column)) {
    case SQLITE_INTEGER:
      return {ValueKind::kInteger, row.integer(column)};
    case SQLITE_FLOAT:
      return {ValueKind::kReal, 0, row.real(column)};
    case SQLITE_TEXT:
      return {ValueKind::kText, 0, 0, to_utf8(ByteView(row.text(column)), TextEncoding::kUtf8)};
    case SQLITE_BLOB:
      return {ValueKind::kBlob, 0, 0, std::string(row.blob(column).chars())};
    default:
      return {};
  }
}

class ScratchSchema {
 public:
  // A default that casts between text and a blob depends on the encoding.
  explicit ScratchSchema(TextEncoding encoding) : connection_(":memory:") {
    if (encoding != TextEncoding::kUtf8)
      connection_.execute(encoding == TextEncoding::kUtf16Le ? "PRAGMA encoding='UTF-16le'"
                                                             : "PRAGMA encoding='UTF-16be'");
    // Asking about a virtual table would run its constructor on the evidence's text.
    sqlite3_drop_modules(connection_.get(), nullptr);
    connection_.execute(
        "PRAGMA page_size=1024; PRAGMA journal_mode=OFF;"
        "CREATE TABLE t(x); INSERT INTO t VALUES(NULL);"
        "CREATE TABLE i(x PRIMARY KEY) WITHOUT ROWID; INSERT INTO i VALUES(0);"
        "PRAGMA writable_schema=ON");
  }

  // Replaces the scratch schema with one table, rooted at `root`, and its indexes.
  void load(const SchemaObject& table, int root, const std::vector<const SchemaObject*>& indexes) {
    connection_.execute("DELETE FROM sqlite_master");
    SqliteStatement insert(connection_, "INSERT INTO sqlite_master VALUES(?, ?, ?, ?, ?)");
    const auto plant = [&](const SchemaObject& object, int page) {
      insert.bind_text(1, object.type).bind_text(2, object.name).bind_text(3, object.table_name);
      insert.bind_integer(4, page).bind_text(5, object.sql).step();
    };
    plant(table, root);
    // SQLite refuses two indexes with one root. Their trees are never opened.
    int index_root = kSeedIndexRoot;
    for (const SchemaObject* index : indexes) {
      if (!index->sql.empty()) plant(*index, ++index_root);
    }
    connection_.execute("PRAGMA schema_version=" + std::to_string(++version_) +
                        "; SELECT 1 FROM sqlite_master LIMIT 0");
  }

  // False for a view that poses as a table: asking for its columns would compile its query.
  bool has_table(const std::string& name) const {
    return sqlite3_table_column_metadata(connection_.get(), "main", name.c_str(), nullptr, nullptr,
                                         nullptr, nullptr, nullptr, nullptr) == SQLITE_OK;
  }

  bool is_autoincrement(const std::string& table, const std::string& column) const {
    int autoincrement = 0;
    sqlite3_table_column_metadata(connection_.get(), "main", table.c_str(), column.c_str(), nullptr,
                                  nullptr, nullptr, nullptr, &autoincrement);
    return autoincrement != 0;
  }

  SqliteStatement pragma(const std::string& name, const std::string& object) const {
    return {connection_, "PRAGMA " + name + "(" + quote_identifier(object) + ")"};
  }

  // The seed record is too short to hold the column, so SQLite answers with the default.
  Literal read_default(const std::string& table, const std::string& column) const {
    SqliteStatement query(connection_, "SELECT " + quote_identifier(column) + " FROM " +
                                           quote_identifier(table) + " NOT INDEXED");
    return query.step() ? literal_at(query, 0) : Literal{};
  }

 private:
  SqliteConnection connection_;
  int version_ = 100;
};

// The fields of an index, or of a WITHOUT ROWID table, and how many of them are its key.
std::pair<std::vector<int>, size_t> read_index_fields(const ScratchSchema& scratch,
                                                      const std::string& name,
                                                      std::vector<FieldOrder>& orders) {
  using Collation = FieldOrder::Collation;
  std::vector<int> fields;
  size_t keys = 0;
  for (SqliteStatement rows = scratch.pragma("index_xinfo", name); rows.step();) {
    fields.push_back(static_cast<int>(rows.integer(1)));
    keys += static_cast<size_t>(rows.integer(5));
    const std::string collation = ascii_upper(rows.text(4));
    orders.push_back({rows.integer(3) != 0, collation == "BINARY"   ? Collation::kBinary
                                            : collation == "NOCASE" ? Collation::kNoCase
                                                                    : Collation::kOther});
  }
  return {fields, keys};
}

// Returns the columns that declare a default.
std::vector<size_t> read_columns(const ScratchSchema& scratch, Table& table) {
  constexpr int kVirtualGenerated = 2;
  std::vector<size_t> with_default;
  for (SqliteStatement rows = scratch.pragma("table_xinfo", table.object.name); rows.step();) {
    Column column{{std::string(rows.text(1)), std::string(rows.text(2)), rows.integer(5) != 0}};
    column.affinity = affinity_of(column.info.declared_type);
    column.not_null = rows.integer(3) != 0;
    column.stored = rows.integer(6) != kVirtualGenerated;
    if (rows.type(4) != SQLITE_NULL) with_default.push_back(table.columns.size());
    if (column.stored) table.fields.push_back(static_cast<int>(table.columns.size()));
    table.columns.push_back(std::move(column));
  }
  return with_default;
}

void read_foreign_keys(const ScratchSchema& scratch, Table& table) {
  if (ascii_upper(table.object.sql).find("REFERENCES") == std::string::npos) return;
  for (SqliteStatement rows = scratch.pragma("foreign_key_list", table.object.name); rows.step();) {
    const int64_t position_in_key = rows.integer(1);
    if (position_in_key == 0) {
      table.foreign_keys.push_back(
          {std::string(rows.text(3)), std::string(rows.text(2)), std::string(rows.text(4))});
    } else if (position_in_key == 1) {
      table.foreign_keys.pop_back();
    }
  }
}

// The table is loaded alone, or SQLite would answer for an index that has the same name.
void describe_table(ScratchSchema& scratch, Table& table) {
  const std::string& name = table.object.name;
  scratch.load(table.object, kSeedTableRoot, {});
  if (!scratch.has_table(name)) return;
  const std::vector<size_t> with_default = read_columns(scratch, table);
  read_foreign_keys(scratch, table);
  if (auto [fields, keys] = read_index_fields(scratch, name, table.orders); !fields.empty()) {
    table.without_rowid = true;
    table.fields = std::move(fields);
    table.key_fields = keys;
  }

  bool key_has_index = false;
  for (SqliteStatement rows = scratch.pragma("index_list", name); rows.step();) {
    key_has_index |= rows.text(3) == "pk";
  }
  // A primary key that needs no index of its own is the rowid.
  for (size_t column = 0; column < table.columns.size() && !key_has_index; ++column) {
    if (table.columns[column].info.primary_key) table.rowid_alias = column;
  }
  if (table.rowid_alias) {
    table.autoincrement =
        scratch.is_autoincrement(name, table.columns[*table.rowid_alias].info.name);
  }

  if (table.without_rowid && !with_default.empty()) scratch.load(table.object, kSeedIndexRoot, {});
  for (const size_t number : with_default) {
    Column& column = table.columns[number];
    if (column.info.primary_key) continue;
    try {
      column.default_value = scratch.read_default(name, column.info.name);
    } catch (const SqliteError&) {
      column.default_value.kind = ValueKind::kLost;
    }
  }
}

void describe_indexes(ScratchSchema& scratch, const Table& table,
                      const std::vector<const SchemaObject*>& objects, std::span<Index> indexes) {
  if (table.columns.empty() || indexes.empty()) return;
  scratch.load(table.object, kSeedTableRoot, objects);
  struct Listed {
    bool unique = false;
    bool partial = false;
  };
  std::map<std::string, Listed> by_name;
  for (SqliteStatement rows = scratch.pragma("index_list", table.object.name); rows.step();) {
    by_name[ascii_upper(rows.text(1))] = {rows.integer(2) != 0, rows.integer(4) != 0};
  }
  for (Index& index : indexes) {
    const auto listed = by_name.find(ascii_upper(index.object.name));
    if (listed == by_name.end()) continue;
    index.partial = listed->second.partial;
    auto [fields, keys] = read_index_fields(scratch, index.object.name, index.orders);
    index.fields = std::move(fields);
    if (listed->second.unique) index.unique_fields = keys;
  }
}

Table schema_table() {
  Table table{{"table", "sqlite_master", "sqlite_master", 1,
               "CREATE TABLE sqlite_master(type text, name text, tbl_name text, rootpage int, "
               "sql text)"}};
  for (const std::string name : {"type", "name", "tbl_name", "rootpage", "sql"}) {
    const std::string type = name == "rootpage" ? "INT" : "TEXT";
    table.fields.push_back(static_cast<int>(table.columns.size()));
    table.columns.push_back({{name, type}, affinity_of(type), name != "sql"});
  }
  return table;
}

enum class Wording : uint8_t { kAsWritten, kPlainNumbers, kNoExpressions };

std::string reworded(const std::string& sql, Wording wording) {
  if (wording == Wording::kAsWritten) return sql;
  const std::string plain = without_digit_separators(sql);
  return wording == Wording::kPlainNumbers ? plain : without_expressions(plain);
}

Schema describe_objects(const std::vector<SchemaObject>& objects, TextEncoding encoding) {
  std::map<std::string, std::vector<const SchemaObject*>> indexes_by_table;
  for (const SchemaObject& object : objects) {
    if (object.type == "index" && object.root_page != 0) {
      indexes_by_table[ascii_upper(object.table_name)].push_back(&object);
    }
  }
  Schema schema{{schema_table()}, {}};
  std::optional<ScratchSchema> scratch;
  for (const SchemaObject& object : objects) {
    // A virtual table has no root: its rows are in its shadow tables.
    if (object.type != "table" || object.root_page == 0) continue;
    const std::vector<const SchemaObject*> indexes =
        std::exchange(indexes_by_table[ascii_upper(object.name)], {});
    for (const SchemaObject* index : indexes) {
      schema.indexes.push_back({*index, schema.tables.size()});
    }
    Table& table = schema.tables.emplace_back(Table{object});
    for (const Wording wording :
         {Wording::kAsWritten, Wording::kPlainNumbers, Wording::kNoExpressions}) {
      table = Table{object};
      table.object.sql = reworded(object.sql, wording);
      try {
        if (!scratch) scratch.emplace(encoding);
        describe_table(*scratch, table);
        describe_indexes(*scratch, table, indexes, std::span(schema.indexes).last(indexes.size()));
      } catch (const SqliteError&) {
        table = Table{object};
        scratch.reset();
      }
      table.object.sql = object.sql;
      for (Column& column : table.columns) {
        if (wording == Wording::kNoExpressions && column.default_value.integer == 1)
          column.default_value = {ValueKind::kLost};
      }
      if (!table.columns.empty()) break;
    }
  }
  return schema;
}

}  // namespace

Schema parse_schema(const std::vector<SchemaObject>& objects, TextEncoding encoding) {
  if (objects.empty()) return describe_objects(objects, encoding);
  // Each stage asks for a database's schema, and an application's databases share one.
  auto& last = per_thread<std::pair<std::pair<std::vector<SchemaObject>, TextEncoding>, Schema>>();
  if (last.first.second != encoding || last.first.first != objects)
    last = {{objects, encoding}, describe_objects(objects, encoding)};
  return last.second;
}

}  // namespace sqlcarve
