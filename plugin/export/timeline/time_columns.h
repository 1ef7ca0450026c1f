// Which columns hold times, guessed from their names and the range of their numbers.
#pragma once

#include "plugin/export/sheets/sheets.h"
#include "plugin/values/times/epochs.h"

namespace sqlcarve::output {

// For each column of a sheet: its epoch, if it holds times.
using Readings = std::vector<std::optional<EpochNumber>>;

// Counts the numbers in each column of one sheet.
class TimeColumns {
 public:
  TimeColumns() = default;
  explicit TimeColumns(const SheetRows& part);

  // Takes further rows of the same sheet.
  TimeColumns& operator+=(const TimeColumns& other);

  // `declared` are the columns of the sheet's table, of which there may be too few.
  Readings guess(std::span<const ColumnInfo> declared) const;

 private:
  struct Numbers {
    uint64_t positive = 0;
    std::array<uint64_t, times::kNumericEpochCount> usual_for{};  // By epoch.
    bool has_fractions = false;
  };

  std::vector<Numbers> columns_;
};

// Empty for a sheet of no known table.
std::span<const ColumnInfo> declared_columns(const Sheet& sheet, const DatabaseLayout& layout);

}  // namespace sqlcarve::output
