#include "ewf_io/chunk_table.h"

#include "ewf_io/chunk_codec.h"

namespace sqlcarve::ewf {
namespace {

constexpr size_t kTableHeaderSize = 24;
constexpr size_t kTableEntrySize = 4;
constexpr uint32_t kCompressedBit = uint32_t{1} << 31;
// Writers put at most 65,534 entries in a table, except where a segment has only one table.
constexpr uint32_t kMaxTableEntries = uint32_t{1} << 22;

Bytes read_entries(const FilePool& files, size_t file, const TableSection& table) {
  Bytes entries(table.entry_count * kTableEntrySize + kChecksumSize);
  files.read(file, table.body.offset + kTableHeaderSize, entries);
  return entries;
}

// An entry is 31 bits of offset and a flag. EnCase 6.7 lets offsets grow into the flag's bit, and
// compresses nothing from there on: that shows as a step back that the top bit makes good.
std::vector<ChunkPlace> decode_entries(ByteView entries, const TableSection& table, size_t limit) {
  std::vector<ChunkPlace> places(table.entry_count);
  uint32_t previous = 0;
  for (size_t i = 0; i < places.size(); ++i) {
    const uint32_t entry = entries.le32(i * kTableEntrySize);
    const bool wide = entry >= kCompressedBit && entry > previous && entry - previous <= limit;
    previous = wide ? entry : entry & ~kCompressedBit;
    places[i] = {table.base_offset + previous, 0, !wide && entry >= kCompressedBit};
  }
  return places;
}

}  // namespace

std::optional<TableSection> read_table_header(const Source& file, uint64_t section_offset,
                                              Range body) {
  const Bytes bytes = file.read_bytes(body.offset, kTableHeaderSize);
  const ByteView header = bytes;
  if (header.size() < kTableHeaderSize || !ends_in_checksum(header)) return std::nullopt;
  const TableSection table{body, header.le64(8), header.le32(0), section_offset};
  if (table.entry_count > kMaxTableEntries || table.base_offset > file.size() ||
      kTableHeaderSize + table.entry_count * kTableEntrySize > body.length) {
    return std::nullopt;
  }
  return table;
}

ChunkTable load_chunk_table(const FilePool& files, const ChunkGroup& group, size_t chunk_size) {
  if (group.tables.empty()) return {group.salvaged, false};
  const TableSection& first = group.tables.front();
  Bytes entries = read_entries(files, group.file, first);
  ChunkTable table{{}, ends_in_checksum(entries)};
  table.has_checksum = table.sound;
  if (!table.sound && group.tables.back().entry_count == first.entry_count) {
    Bytes copy = read_entries(files, group.file, group.tables.back());
    if (ends_in_checksum(copy)) entries = std::move(copy);
  }
  const size_t limit = max_stored_size(chunk_size);
  table.places = decode_entries(entries, first, limit);
  // The chunks lie before their table, or in the oldest formats inside its section.
  uint64_t end =
      table.places.back().offset < first.section_offset ? first.section_offset : first.body.end();
  for (auto place = table.places.rbegin(); place != table.places.rend(); ++place) {
    const bool possible = place->offset < end && end - place->offset <= limit;
    place->size = static_cast<uint32_t>(possible ? end - place->offset : limit);
    // Two entries with one offset would give one chunk's bytes for the other's.
    if (place->offset == end) place->size = 0;
    table.sound &= possible;
    end = place->offset;
  }
  return table;
}

std::vector<ChunkPlace> salvage_chunks(const Source& file, Range sectors, size_t chunk_size) {
  std::vector<ChunkPlace> places;
  Bytes chunk(chunk_size);
  const size_t plain_size = chunk_size + kChecksumSize;
  for (uint64_t offset = sectors.offset; offset < sectors.end(); offset += places.back().size) {
    const Bytes stored = file.read_bytes(offset, max_stored_size(chunk_size));
    // Plain first: a chunk that is stored as it is may itself begin with a zlib stream.
    if (stored.size() >= plain_size && ends_in_checksum(ByteView(stored).sub(0, plain_size))) {
      places.push_back({offset, static_cast<uint32_t>(plain_size), false});
    } else if (const std::optional<Inflated> inflated = inflate(stored, chunk)) {
      places.push_back({offset, static_cast<uint32_t>(inflated->consumed), true});
      if (inflated->produced < chunk_size) break;
    } else {
      break;
    }
  }
  return places;
}

}  // namespace sqlcarve::ewf
