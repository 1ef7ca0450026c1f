#include "plugin/format/schema.h"

#include "plugin/format/payload.h"
#include "plugin/format/record.h"

namespace sqlcarve {

std::optional<SchemaObject> parse_schema_record(ByteView payload, TextEncoding encoding) {
  std::vector<Field> fields;
  if (!parse_record(payload, static_cast<uint32_t>(payload.size()), fields)) return std::nullopt;
  return parse_schema_fields(payload, fields, encoding);
}

std::optional<SchemaObject> parse_schema_fields(ByteView payload, std::span<const Field> fields,
                                                TextEncoding encoding) {
  if (fields.size() != 5) return std::nullopt;
  const auto bytes = [&](size_t index) {
    return payload.sub(fields[index].offset, fields[index].size());
  };
  const auto text = [&](size_t index) {
    return fields[index].serial < kSerialEmptyBlob ? "" : to_utf8(bytes(index), encoding);
  };
  SchemaObject object{text(0), text(1), text(2), 0, text(4)};
  if (storage_class(fields[3].serial) == StorageClass::kInteger) {
    const int64_t root = decode_integer(fields[3].serial, bytes(3));
    if (root < 0 || root > UINT32_MAX) return std::nullopt;
    object.root_page = static_cast<uint32_t>(root);
  }
  const bool known_type = object.type == "table" || object.type == "index" ||
                          object.type == "view" || object.type == "trigger";
  if (!known_type) return std::nullopt;
  return object;
}

std::vector<SchemaObject> read_schema_objects(const Pager& pager, const Context& context) {
  std::vector<SchemaObject> objects;
  const auto take = [&](const Cell& cell, ByteView payload) {
    if (payload.size() < cell.payload_size) return;
    if (auto object = parse_schema_record(payload, pager.header().encoding))
      objects.push_back(std::move(*object));
  };
  for_each_payload(pager, 1, take, context);
  return objects;
}

}  // namespace sqlcarve
