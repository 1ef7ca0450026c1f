// Which columns hold times, guessed from their names and the range of their numbers, and which of
// them dates a row.
#pragma once

#include "plugin/model/batch_history.h"
#include "plugin/values/times/column_names.h"
#include "plugin/values/times/epochs.h"

namespace sqlcarve::times {

// Counts the numbers in each column of rows that have the same columns.
class TimeColumns {
 public:
  // `declared` are the columns of their table, of which there may be too few.
  TimeColumns(std::span<const ColumnInfo> declared, size_t width);

  void count(std::span<const Value> values);
  // Columns that have shown enough numbers keep their reading, whatever rows follow.
  void settle();

  Readings guess() const;
  TimeRole role(size_t column) const { return columns_.at(column).role; }
  // The row's first time. A number that no name speaks for comes second, and an expiry last.
  std::optional<RowTime> time_of(std::span<const Value> values, const Readings& readings) const;

 private:
  struct Numbers {
    NameHint hint = NameHint::kNone;
    TimeRole role = TimeRole::kUnknown;
    bool is_settled = false;
    bool has_fractions = false;
    uint32_t positive = 0;
    std::array<uint32_t, kNumericEpochCount> usual_for{};  // By epoch.
  };

  std::vector<Numbers> columns_;
};

// A number under its column's reading, or an ISO 8601 text in any column.
inline std::optional<Time> time_under(const Value& value, std::optional<EpochNumber> reading) {
  std::optional<Time> time = value.kind == ValueKind::kText ? iso_time_in(value) : std::nullopt;
  return time || !reading ? time : time_in(value, *reading);
}

}  // namespace sqlcarve::times
