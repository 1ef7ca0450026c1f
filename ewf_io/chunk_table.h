#pragma once

#include <optional>
#include <vector>

#include "ewf_io/file_pool.h"
#include "plugin/base/extent.h"
#include "plugin/base/source.h"

namespace sqlcarve::ewf {

// Where a chunk is stored in its segment file.
struct ChunkPlace {
  uint64_t offset = 0;
  uint32_t size = 0;  // 0 where the table makes no sense.
  bool compressed = false;
};

// The body of a "table" section, or of its copy "table2".
struct TableSection {
  Range body;
  uint64_t base_offset = 0;
  uint32_t entry_count = 0;
  uint64_t section_offset = 0;
};

// Consecutive chunks in one segment file.
struct ChunkGroup {
  size_t file = 0;
  uint64_t first_chunk = 0;
  std::vector<TableSection> tables;  // The table and its copy, as far as their headers are sound.
  std::vector<ChunkPlace> salvaged;  // In place of tables, where the file has none left.

  uint64_t count() const { return tables.empty() ? salvaged.size() : tables[0].entry_count; }
};

struct ChunkTable {
  std::vector<ChunkPlace> places;
  bool sound = false;  // The first table's checksum holds, and no chunk has an impossible size.
  bool has_checksum = false;  // At least that checksum holds.
};

// Nothing if the header's checksum fails, or its entries do not fit the section.
std::optional<TableSection> read_table_header(const Source& file, uint64_t section_offset,
                                              Range body);

// From the first copy whose checksum holds, or else from the first.
ChunkTable load_chunk_table(const FilePool& files, const ChunkGroup& group, size_t chunk_size);

// Finds the chunks in `sectors` without a table: each one's checksum shows where it ends.
std::vector<ChunkPlace> salvage_chunks(const Source& file, Range sectors, size_t chunk_size);

}  // namespace sqlcarve::ewf
