// What is told of a database beside its rows: the lines of commits.jsonl and gaps.jsonl.
#pragma once

#include <array>
#include <string>
#include <vector>

#include "plugin/model/row.h"

namespace sqlcarve {

// Rowids that follow each other, from `first` to `last`.
struct RowidRun {
  int64_t first = 0;
  int64_t last = 0;

  uint64_t size() const { return static_cast<uint64_t>(last) - static_cast<uint64_t>(first) + 1; }
};

enum class Change : uint8_t { kInserted, kUpdated, kDeleted };
inline constexpr size_t kChangeCount = 3;

// What one commit did to one table. Both arrays are by Change.
struct TableChangeList {
  std::string table;
  bool has_rowids = true;
  std::array<uint64_t, kChangeCount> counts{};
  std::array<std::vector<RowidRun>, kChangeCount> rowids;
};

// A line of commits.jsonl.
struct DatedCommit {
  uint32_t part = 0;  // The WAL's index in the FileGroup.
  uint32_t number = 0;
  uint32_t frame = 0;     // Its last.
  bool complete = false;  // Every page of the states before and after it is known.
  TimeBounds when;
  std::vector<TableChangeList> changes;
};

// How it is known that a table counts its rowids up from 1.
enum class RowidCounter : uint8_t { kAutoincrement, kCoreData, kDenseRowids };

enum class GapBasis : uint8_t {
  kBetweenRows,
  kBeforeFirstRow,
  kSequence,
  kCoreDataMax,
  kRecoveredRows,
  kReferenced,
};

// The live rows that point into a gap by one column.
struct Referrers {
  uint32_t table = 0;  // An index into DatabaseLayout::tables.
  uint32_t column = 0;
  uint64_t rows = 0;
};

// A line of gaps.jsonl: rowids that a table gave out and no longer has.
struct Gap {
  uint32_t table = 0;  // An index into DatabaseLayout::tables.
  RowidRun rowids;
  uint64_t recovered = 0;  // The rowids for which a record is reported.
  RowidCounter counter = RowidCounter::kAutoincrement;
  uint8_t basis = 0;         // A bit for each GapBasis.
  uint32_t made_column = 0;  // Whose values in the neighbouring rows give `made`.
  TimeBounds made;
  std::optional<Ending> ended;
  std::vector<Referrers> referenced_by;

  void add(GapBasis reason) { basis |= 1U << static_cast<unsigned>(reason); }
  std::vector<GapBasis> bases() const;
};

// The words of the output. Scripts rely on them.
std::string_view name_of(Change change);
std::string_view name_of(RowidCounter counter);
std::string_view name_of(GapBasis basis);

// For each column: its epoch, if its numbers are times.
using Readings = std::vector<std::optional<EpochNumber>>;

struct BatchHistory {
  // How the batch's rows of one table, or of none, that have as many values were read.
  struct TableReadings {
    std::optional<uint32_t> table;
    Readings columns;
  };

  std::vector<TableReadings> readings;
  // These two come after all rows, in batches of their own.
  std::vector<DatedCommit> commits;
  std::vector<Gap> gaps;
};

}  // namespace sqlcarve
