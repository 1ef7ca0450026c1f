#include "plugin/carve/reassemble/slots/tree_schemas.h"

#include <algorithm>
#include <bit>

namespace sqlcarve::carving {
namespace {

uint32_t field_bit(size_t field) { return field < RecordShape::kFieldsDescribed ? 1U << field : 0; }

void describe_fields(const Table& table, const std::vector<int>& columns, TreeSchema& tree) {
  tree.known = !columns.empty();
  tree.fields = static_cast<uint16_t>(columns.size());
  for (size_t field = 0; field < columns.size(); ++field) {
    const uint32_t bit = field_bit(field);
    if (columns[field] == kRowidField) {
      tree.never_null |= bit;
      tree.number_affinity |= bit;
    }
    if (columns[field] < 0 || static_cast<size_t>(columns[field]) >= table.columns.size()) continue;
    const Column& column = table.columns[columns[field]];
    if (tree.by_rowid && table.rowid_alias == static_cast<size_t>(columns[field])) {
      tree.always_null |= bit;
      continue;
    }
    tree.never_null |= column.not_null ? bit : 0;
    if (column.affinity == Affinity::kText) {
      tree.text_affinity |= bit;
    } else if (column.affinity == Affinity::kInteger || column.affinity == Affinity::kReal) {
      tree.number_affinity |= bit;
    }
  }
}

void describe_order(std::span<const FieldOrder> orders, const DatabaseHeader& header,
                    TreeSchema& tree) {
  using Collation = FieldOrder::Collation;
  tree.key_fields = static_cast<uint16_t>(std::min(orders.size(), RecordShape::kFieldsDescribed));
  for (size_t field = 0; field < tree.key_fields; ++field) {
    // Older formats ignore DESC, and NOCASE compares text as UTF-8 whatever is stored.
    if (orders[field].descending && header.schema_format >= 4) tree.descending |= field_bit(field);
    if (orders[field].collation == Collation::kNoCase && header.encoding == TextEncoding::kUtf8) {
      tree.no_case |= field_bit(field);
    } else if (orders[field].collation != Collation::kBinary) {
      tree.unknown_collation |= field_bit(field);
    }
  }
}

TreeSchema table_tree(const Table& table, const DatabaseHeader& header) {
  TreeSchema tree{
      .root = table.object.root_page, .by_rowid = !table.without_rowid, .may_be_short = true};
  describe_fields(table, table.fields, tree);
  describe_order(std::span(table.orders).first(table.key_fields), header, tree);
  return tree;
}

TreeSchema index_tree(const Table& table, const Index& index, const DatabaseHeader& header) {
  TreeSchema tree{.root = index.object.root_page, .by_rowid = false, .partial = index.partial};
  describe_fields(table, index.fields, tree);
  describe_order(index.orders, header, tree);
  if (table.without_rowid) return tree;
  for (size_t field = 0; field < std::min(index.fields.size(), tree.sources.size()); ++field) {
    const auto source = std::ranges::find(table.fields, index.fields[field]);
    if (source != table.fields.end() && table.rowid_alias != static_cast<size_t>(*source)) {
      tree.sources[field] = static_cast<int16_t>(source - table.fields.begin());
    }
  }
  return tree;
}

}  // namespace

TreeSchemas::TreeSchemas(std::pmr::memory_resource* memory) : schemas_(memory), known_(memory) {
  schemas_.push_back(table_tree(parse_schema({}).tables.front(), {}));
  schemas_.back().may_be_short = false;
}

TreeRange TreeSchemas::learn(const std::vector<SchemaObject>& objects,
                             const DatabaseHeader& header) {
  uint64_t key = mix(header.schema_format, static_cast<uint64_t>(header.encoding));
  for (const SchemaObject& object : objects) {
    key = mix(key, object.root_page);
    for (const std::string* text : {&object.type, &object.name, &object.table_name, &object.sql}) {
      key = fingerprint(ByteView(*text), key);
    }
  }
  if (const TreeRange* range = known_.find(key)) return *range;

  const Schema schema = parse_schema(objects);
  const auto first = static_cast<uint32_t>(schemas_.size());
  auto index = schema.indexes.begin();
  for (size_t number = 1; number < schema.tables.size(); ++number) {
    const Table& table = schema.tables[number];
    const auto owner = static_cast<uint32_t>(schemas_.size());
    schemas_.emplace_back(table_tree(table, header)).table = owner;
    for (; index != schema.indexes.end() && index->table == number; ++index) {
      TreeSchema& tree = schemas_.emplace_back(index_tree(table, *index, header));
      tree.table = owner;
      tree.sampling = mix(schemas_.size() - first, std::bit_cast<uint64_t>(tree.sources));
      schemas_[owner].sampling = mix(schemas_[owner].sampling + 1, tree.sampling);
      ++schemas_[owner].index_count;
    }
  }
  return known_[key] = {first, static_cast<uint32_t>(schemas_.size()) - first};
}

}  // namespace sqlcarve::carving
