#include "plugin/query/locate/cell_facts.h"

#include <fmt/format.h>

#include <algorithm>

#include "plugin/format/payload.h"
#include "plugin/format/record.h"

namespace sqlcarve::locating {
namespace {

constexpr size_t kPreviewTextSize = 120;
constexpr size_t kPreviewBlobSize = 16;

std::string column_name(const Schema& schema, uint32_t tree, size_t field) {
  std::string by_position = fmt::format("field {} of the record", field + 1);
  if (tree == kNoTree) return by_position;
  const Index* index =
      tree < schema.tables.size() ? nullptr : &schema.indexes.at(tree - schema.tables.size());
  const Table& table = schema.tables.at(index != nullptr ? index->table : tree);
  const std::vector<int>& fields = index != nullptr ? index->fields : table.fields;
  if (field >= fields.size()) return by_position;
  if (fields[field] == kRowidField) return "rowid";
  if (fields[field] == kExpressionField) return by_position + ", an expression";
  return table.columns.at(static_cast<size_t>(fields[field])).info.name;
}

std::string preview_stored(const Field& field, ByteView payload, TextEncoding encoding) {
  if (!payload.has(field.offset, field.size())) return "cut off";
  Value value{.kind = ValueKind::kBlob, .bytes = payload.sub(field.offset, field.size())};
  const StorageClass type = storage_class(field.serial);
  std::string text;
  if (type == StorageClass::kInteger) {
    value = {.kind = ValueKind::kInteger, .integer = decode_integer(field.serial, value.bytes)};
  } else if (type == StorageClass::kReal) {
    value = {.kind = ValueKind::kReal, .real = decode_real(value.bytes)};
  } else if (type == StorageClass::kText && is_valid_text(value.bytes, encoding)) {
    text = to_utf8(value.bytes, encoding);
    value = {.kind = ValueKind::kText, .bytes = ByteView(text)};
  } else if (type == StorageClass::kText) {
    value.kind = ValueKind::kInvalidText;
  }
  return preview(value);
}

// The entry of an ordinary index ends in the rowid of its row.
std::optional<int64_t> indexed_rowid(const Schema& schema, uint32_t tree,
                                     const std::vector<Field>& fields, ByteView payload) {
  if (tree == kNoTree || tree < schema.tables.size() || fields.empty()) return std::nullopt;
  const Index& index = schema.indexes.at(tree - schema.tables.size());
  const Field last = fields.back();
  if (schema.tables.at(index.table).without_rowid || !payload.has(last.offset, last.size()) ||
      storage_class(last.serial) != StorageClass::kInteger) {
    return std::nullopt;
  }
  return decode_integer(last.serial, payload.sub(last.offset, last.size()));
}

// A table without rowids names a row by its key.
void describe_key(const Database& database, uint32_t tree, const std::vector<Field>& fields,
                  ByteView payload, Facts& facts) {
  if (tree >= database.schema().tables.size()) return;
  const size_t key_fields = std::min(database.schema().tables[tree].key_fields, fields.size());
  std::string key;
  for (size_t field = 0; field < key_fields; ++field) {
    key +=
        fmt::format("{}{} = {}", field > 0 ? ", " : "", column_name(database.schema(), tree, field),
                    preview_stored(fields[field], payload, database.pager().header().encoding));
  }
  if (!key.empty()) facts.push_back({"key", key});
}

}  // namespace

void describe_tree(const Schema& schema, uint32_t tree, Facts& facts) {
  if (tree == kNoTree) return;
  if (tree < schema.tables.size()) {
    facts.push_back({"table", schema.tables[tree].object.name});
    return;
  }
  const Index& index = schema.indexes.at(tree - schema.tables.size());
  facts.push_back({"table", schema.tables.at(index.table).object.name});
  facts.push_back({"index", index.object.name});
}

void describe_cell(const Database& database, uint32_t tree, const Page& page, const Cell& cell,
                   std::optional<uint32_t> in_payload, Facts& facts) {
  const std::optional<BtreePage> btree = page.btree();
  const bool in_table = btree && is_table(btree->type());
  // The overflow pages of a cell that is not live may since have been used for something else.
  const auto load = [&](uint32_t number, Page& overflow) {
    return tree != kNoTree && database.pager().read(number, overflow);
  };
  Payload payload;
  read_payload(page, cell, load, payload);
  std::vector<Field> fields;
  if (!parse_record(payload.bytes, cell.payload_size, fields)) fields.clear();

  const std::optional<int64_t> rowid =
      in_table ? cell.rowid : indexed_rowid(database.schema(), tree, fields, payload.bytes);
  if (rowid) facts.push_back({"rowid", std::to_string(*rowid)});
  if (!in_table) describe_key(database, tree, fields, payload.bytes, facts);
  if (!in_payload) return;
  const auto field = std::ranges::find_if(fields, [&](const Field& candidate) {
    return candidate.offset <= *in_payload && *in_payload < candidate.end();
  });
  if (field == fields.end()) {
    facts.push_back({"column", fields.empty()
                                   ? "none: the record is damaged"
                                   : "none: the record's header, which gives the types"});
    return;
  }
  const auto position = static_cast<size_t>(field - fields.begin());
  facts.push_back({"column", column_name(database.schema(), tree, position)});
  facts.push_back(
      {"value", preview_stored(*field, payload.bytes, database.pager().header().encoding)});
  facts.push_back({"value offset", std::to_string(*in_payload - field->offset)});
}

std::string preview(const Value& value) {
  const ByteView bytes = value.bytes;
  switch (value.kind) {
    case ValueKind::kNull:
      return "NULL";
    case ValueKind::kInteger:
      return std::to_string(value.integer);
    case ValueKind::kReal:
      return fmt::format("{}", value.real);
    case ValueKind::kText: {
      const size_t shown = valid_prefix(bytes.clip(0, kPreviewTextSize), TextEncoding::kUtf8);
      return fmt::format("\"{}\"{}", bytes.sub(0, shown).chars(),
                         shown < bytes.size() ? "..." : "");
    }
    case ValueKind::kInvalidText:
    case ValueKind::kBlob:
      return fmt::format("{} of {} bytes: {}{}",
                         value.kind == ValueKind::kBlob ? "blob" : "invalid text", bytes.size(),
                         to_hex(bytes.clip(0, kPreviewBlobSize)),
                         bytes.size() > kPreviewBlobSize ? "..." : "");
    case ValueKind::kNotStored:
    case ValueKind::kLost:
      break;
  }
  return value.prefix != nullptr ? "lost but for its start, " + preview(*value.prefix) : "lost";
}

}  // namespace sqlcarve::locating
