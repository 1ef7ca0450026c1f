#pragma once

#include <cstdint>
#include <memory>
#include <memory_resource>
#include <optional>
#include <span>
#include <string_view>
#include <vector>

#include "plugin/base/byte_view.h"
#include "plugin/model/fate.h"
#include "plugin/model/time_bounds.h"

namespace sqlcarve {

enum class ValueKind : uint8_t {
  kNull,
  kInteger,
  kReal,
  kText,         // Valid UTF-8, whatever the database's encoding. May hold NUL.
  kInvalidText,  // The stored bytes, which are not valid in the database's encoding.
  kBlob,
  kNotStored,  // A virtual generated column.
  kLost,
};

// A run of bytes in one file of a FileGroup.
struct Piece {
  // As `part`, in Value::with_holes only: these bytes are lost, and given as zeros.
  static constexpr uint32_t kHole = UINT32_MAX;

  uint32_t part = 0;  // The file's index in the group.
  uint64_t offset = 0;
  uint64_t length = 0;
};

// Views point into the RowBatch that holds the row.
struct Value {
  ValueKind kind = ValueKind::kNull;
  int64_t integer = 0;
  double real = 0;
  ByteView bytes;
  // A blob's places, in order. Empty for a column default, which no row stores.
  std::span<const Piece> pieces;
  // For a lost value: all that it can have been, or the start that survives. Either may be absent.
  const Value* candidates = nullptr;
  uint32_t candidate_count = 0;
  const Value* prefix = nullptr;
  // For a lost blob of which more than the start survives: all of it, with its lost bytes as holes.
  const Value* with_holes = nullptr;

  std::span<const Value> candidate_values() const { return {candidates, candidate_count}; }
};

enum class RowStatus : uint8_t { kLive, kRecovered, kPartial, kUndetermined };
enum class Region : uint8_t {
  kBtree,
  kFreeblock,
  kGap,
  kFreelist,
  kWal,
  kJournal,
  kOrphanPage,
  kIndex,
  kFts,  // Remnants only: terms of a full-text index.
};
enum class BtreeKind : uint8_t { kTable, kIndex };

// Where a cell or a remnant begins.
struct Place {
  uint32_t part = 0;    // The file's index in the FileGroup.
  uint32_t page = 0;    // In a file of loose pages, the position in that file.
  uint64_t offset = 0;  // In that file.
  // In a WAL, from 1; otherwise 0. `commit` is 0 too for a frame that no valid commit covers.
  uint32_t frame = 0;
  uint32_t commit = 0;
};

// The version of a changed row that the newest state of its database holds.
struct NewestVersion {
  std::optional<int64_t> file;  // None if the file was read only as a reference.
  std::optional<std::string_view> name;
  uint64_t offset = 0;  // Of its cell, in that file.
  std::optional<uint64_t> image_offset;
  std::optional<int64_t> rowid;
  // A migration may have changed these two.
  std::string_view table;
  std::span<const std::string_view> columns;
  std::span<const Value> values;  // They have no pieces.
};

// An index into times::kEpochs.
using EpochNumber = uint8_t;

// A stored value, read as a time.
struct Time {
  int64_t milliseconds = 0;  // From 1970, and within the years 1 to 9999.
  EpochNumber epoch = 0;
};

// The time by which a row is dated.
struct RowTime {
  Time time;
  uint32_t column = 0;  // Its position among the row's values.
};

// What deleted a row, or replaced a version of it, and when.
struct Ending {
  std::optional<int64_t> file;  // The id of the WAL of the newest state, if that is reported.
  uint32_t commit = 0;          // From 1. 0 where it is not known.
  uint32_t frame = 0;           // The commit's last. 0 where it is not known.
  // The verdicts give what the times of files tell, and history/dating narrows that.
  TimeBounds when;
};

// A line of records.jsonl.
struct Row {
  std::optional<uint32_t> table;         // An index into DatabaseLayout::tables.
  std::span<const uint32_t> candidates;  // With no table: the tables that fit equally well.
  // With no table, for an entry of one known index: the column of each value, as in Index::fields.
  std::span<const int> index_fields;
  RowStatus status = RowStatus::kLive;
  Region region = Region::kBtree;
  BtreeKind btree = BtreeKind::kTable;
  std::optional<int64_t> rowid;
  std::optional<bool> superseded;
  Place place;
  uint32_t cell_size = 0;  // The bytes of the cell in its page, as far as they survive.
  uint64_t hash = 0;       // Of the values, the rowid aside.
  // One for each of the table's columns, or more if the record holds more. With no table, as
  // stored.
  std::span<const Value> values;

  Fate fate = Fate::kUnknown;
  FateReason fate_reason = FateReason::kNoNewestState;
  const NewestVersion* newest = nullptr;  // For a changed row.
  // For a deleted row: a number from 1 that all its versions share, and no other row of its family.
  uint64_t deleted_row = 0;
  uint32_t family = 0;           // From 1. 0 for a record that is traced to no database.
  bool further_version = false;  // An earlier record has the same `deleted_row`.
  // For a deleted or changed row, where the evidence tells anything. It lies in the batch's arena.
  const Ending* ended = nullptr;
  std::optional<RowTime> time;
};

// Whether the row is one of its file's live rows, whole or not.
inline bool is_live(const Row& row) {
  return row.region == Region::kBtree && row.status != RowStatus::kUndetermined &&
         row.status != RowStatus::kRecovered;
}

// A line of remnants.jsonl: readable text in a free area that no record explains.
struct Remnant {
  Place place;
  Region region = Region::kGap;
  uint32_t length = 0;    // Of the stored bytes.
  std::string_view text;  // Valid UTF-8.
  // In Region::kFts: the virtual table, and the row and column whose terms `text` holds.
  std::string_view table;
  std::string_view column;  // Empty where the index does not tell.
  int64_t rowid = 0;
  uint32_t missing_terms = 0;  // Before the last one that was found.
  bool in_order = true;        // False where the index keeps no positions.
};

struct BatchHistory;

// Rows, remnants and the memory that they point into.
struct RowBatch {
  std::pmr::monotonic_buffer_resource arena;
  std::vector<Row> rows;
  std::vector<Remnant> remnants;
  std::shared_ptr<const BatchHistory> history;  // Set after the verdicts. See batch_history.h.
  // What else they point into, where one stage passes on the rows of another.
  std::shared_ptr<const RowBatch> source;
};

}  // namespace sqlcarve
