#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "plugin/base/context.h"
#include "plugin/format/pager.h"
#include "plugin/format/record.h"
#include "plugin/model/row_sink.h"

namespace sqlcarve {

enum class Affinity : uint8_t { kBlob, kText, kNumeric, kInteger, kReal };

// A value that owns its bytes. Text is UTF-8.
struct Literal {
  ValueKind kind = ValueKind::kNull;
  int64_t integer = 0;
  double real = 0;
  std::string bytes;
};

struct Column {
  ColumnInfo info;
  Affinity affinity = Affinity::kBlob;
  bool not_null = false;
  bool stored = true;     // False for a virtual generated column.
  Literal default_value;  // What a record too short to hold the column reads as.
};

// Stand-ins for a column number among the fields of an index entry.
inline constexpr int kRowidField = -1;
inline constexpr int kExpressionField = -2;

// How an index tree sorts one field of its entries.
struct FieldOrder {
  enum class Collation : uint8_t { kBinary, kNoCase, kOther };

  bool descending = false;
  Collation collation = Collation::kBinary;
};

// A declared FOREIGN KEY of one column. The names are as the statement spells them.
struct ForeignKey {
  std::string column;
  std::string to_table;
  std::string to_column;  // Empty for that table's primary key.
};

struct Table {
  SchemaObject object;
  std::vector<Column> columns;  // Empty if the statement cannot be parsed.
  bool without_rowid = false;
  bool autoincrement = false;
  std::optional<size_t> rowid_alias;  // The INTEGER PRIMARY KEY, which is stored as NULL.
  std::vector<int> fields;            // The column that each field of a record holds.
  size_t key_fields = 0;              // WITHOUT ROWID: how many leading fields are the key.
  std::vector<FieldOrder> orders;     // WITHOUT ROWID: one for each field.
  std::vector<ForeignKey> foreign_keys;
};

struct Index {
  SchemaObject object;
  size_t table = 0;         // Into Schema::tables.
  std::vector<int> fields;  // The indexed columns, then the rowid or the rest of the table's key.
  bool partial = false;     // Has a WHERE clause, so not every row has an entry.
  std::vector<FieldOrder> orders;  // One for each field.
  size_t unique_fields = 0;        // Of a UNIQUE index: how many leading fields are the key.
};

// The objects that have a b-tree. The first table is the schema table itself.
struct Schema {
  std::vector<Table> tables;
  std::vector<Index> indexes;
};

// Has SQLite parse the statements, in a scratch database in memory. Thread-safe.
Schema parse_schema(const std::vector<SchemaObject>& objects,
                    TextEncoding encoding = TextEncoding::kUtf8);

// A whole record of the schema table; nothing if it is not shaped like one.
std::optional<SchemaObject> parse_schema_record(ByteView payload, TextEncoding encoding);
// The same for a record whose header has been read, or rebuilt.
std::optional<SchemaObject> parse_schema_fields(ByteView payload, std::span<const Field> fields,
                                                TextEncoding encoding);

// The rows of the tree at page 1, as far as they can be read.
std::vector<SchemaObject> read_schema_objects(const Pager& pager, const Context& context = {});

}  // namespace sqlcarve
