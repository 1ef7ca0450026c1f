// A SQLite database in a value: the live rows of each table, as objects.
#include "plugin/format/table_rows.h"
#include "plugin/values/decode/parsers.h"

namespace sqlcarve::decode {
namespace {

void write_stored(const Value& value, TextEncoding encoding, Tree& tree) {
  if (value.kind == ValueKind::kInteger) return tree.integer(value.integer);
  if (value.kind == ValueKind::kReal) return tree.real(value.real);
  if (value.kind == ValueKind::kNull) return tree.literal("null");
  if (value.kind == ValueKind::kText && is_valid_text(value.bytes, encoding)) {
    return tree.text(to_utf8(value.bytes, encoding));
  }
  write_nested({value.bytes}, tree);
}

}  // namespace

bool parse_database(Input input, Tree& tree) {
  const std::optional<DatabaseHeader> header = parse_database_header(input.bytes);
  if (!header) return false;
  tree.spend(input.bytes.size());
  const MemorySource source(Bytes(input.bytes.begin(), input.bytes.end()));
  const Pager pager(source, *header);
  const Schema schema = parse_schema(read_schema_objects(pager), header->encoding);
  const PageMap map(pager, schema);
  if (!input.is_cut && !map.tree_is_whole(0)) return false;
  tree.add_format("sqlite");
  tree.open('{');
  for (size_t table = 1; table < schema.tables.size(); ++table) {
    const std::vector<Column>& columns = schema.tables[table].columns;
    tree.key(schema.tables[table].object.name);
    tree.open('[');
    const bool is_whole = for_each_table_row(pager, schema, map, table, [&](const TableRow& row) {
      tree.open('{');
      for (size_t i = 0; i < row.values.size(); ++i) {
        if (row.values[i].kind == ValueKind::kNotStored) continue;
        tree.key(i < columns.size() ? columns[i].info.name : std::to_string(i + 1));
        write_stored(row.values[i], header->encoding, tree);
      }
      tree.close();
    });
    if (!is_whole && !input.is_cut) return false;
    tree.close();
  }
  tree.close();
  return true;
}

}  // namespace sqlcarve::decode
