#include "plugin/evidence/layers/archives/itunes_manifest.h"

#include "plugin/base/hash.h"
#include "plugin/format/payload.h"
#include "plugin/format/schema.h"

namespace sqlcarve::archives {
namespace {

using namespace std::string_view_literals;

constexpr std::string_view kMbdbMagic = "mbdb\x05\0"sv;

std::string file_id_of(const std::string& domain, const std::string& path) {
  return hash_hex(HashKind::kSha1, ByteView(domain + '-' + path));
}

// The columns of `Files` begin with fileID, domain and relativePath.
void take_files_row(ByteView record, uint32_t size, TextEncoding encoding,
                    const BackupNameVisitor& visit) {
  std::vector<Field> fields;
  if (!parse_record(record, size, fields) || fields.size() < 3) return;
  if (fields[2].end() > record.size()) return;
  const auto text = [&](size_t column) {
    return to_utf8(record.sub(fields[column].offset, fields[column].size()), encoding);
  };
  const std::string id = file_id_of(text(1), text(2));
  if (id == text(0)) visit(id, text(1) + '/' + text(2));
}

void read_files_table(const Pager& pager, uint32_t root, const BackupNameVisitor& visit,
                      const Context& context) {
  const auto take = [&](const Cell& cell, ByteView payload) {
    take_files_row(payload, cell.payload_size, pager.header().encoding, visit);
  };
  for_each_payload(pager, root, take, context);
}

// A record is five strings, 39 bytes of attributes, and a counted list of pairs of strings.
void read_mbdb(const Source& manifest, const BackupNameVisitor& visit, const Context& context) {
  constexpr size_t kAttributesSize = 39;
  uint64_t offset = kMbdbMagic.size();
  const auto take_string = [&] {
    const Bytes prefix = manifest.read_bytes(offset, 2);
    size_t length = prefix.size() == 2 ? ByteView(prefix).be16(0) : 0;
    if (length == UINT16_MAX) length = 0;
    const Bytes text = manifest.read_bytes(offset + 2, length);
    offset += 2 + length;
    return std::string(ByteView(text).chars());
  };
  while (offset < manifest.size()) {
    context.check_cancelled();
    const std::string domain = take_string();
    const std::string path = take_string();
    visit(file_id_of(domain, path), std::string(domain).append("/").append(path));
    for (int skipped = 0; skipped < 3; ++skipped) take_string();
    const Bytes count = manifest.read_bytes(offset + kAttributesSize, 1);
    offset += kAttributesSize + 1;
    for (int left = count.empty() ? 0 : 2 * count[0]; left > 0; --left) take_string();
  }
}

}  // namespace

bool read_itunes_manifest(const Source& manifest, const Source* wal, const BackupNameVisitor& visit,
                          const Context& context) {
  const Bytes head = manifest.read_bytes(0, kDatabaseHeaderSize);
  if (ByteView(head).starts_with(kMbdbMagic)) {
    read_mbdb(manifest, visit, context);
    return true;
  }
  const std::optional<DatabaseHeader> header = parse_database_header(head);
  if (!header) return false;
  Pager pager(manifest, *header);
  if (wal != nullptr) {
    const Wal frames = read_wal(*wal, header->page_size, context);
    if (frames.page_size == header->page_size) pager.apply(pager.add_part(*wal), frames);
  }
  for (const SchemaObject& object : read_schema_objects(pager, context)) {
    if (object.type != "table" || object.name != "Files") continue;
    read_files_table(pager, object.root_page, visit, context);
    return true;
  }
  return false;
}

}  // namespace sqlcarve::archives
