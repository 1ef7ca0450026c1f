// The columns of a table that hold times, judged by a sample of its live rows.
#pragma once

#include "plugin/history/clocks/stored_time.h"
#include "plugin/recover/records/opened_database.h"
#include "plugin/values/times/time_columns.h"

namespace sqlcarve::history {

struct TableTimes {
  // With no row seen, so that only the names tell.
  TableTimes(std::span<const ColumnInfo> declared, size_t width);
  explicit TableTimes(const Table& table);

  times::TimeColumns counted;
  Readings readings;
  // By column: whether its times had passed when they were written.
  std::vector<bool> is_past;
  // The column that tells best when a row was made.
  std::optional<uint32_t> made_column;
};

// `table` is an index into the database's schema, and `found` has seen no row of it yet.
void sample_times(const recovery::Database& database, uint32_t table, TableTimes& found);

// The latest of the row's times that had passed when they were written. The row still existed then.
std::optional<TimeBound> latest_own_time(std::span<const Value> values, const TableTimes& table);

// The pages that hold a table's rows, in the order of their keys.
std::vector<uint32_t> leaves_of(const recovery::Database& database, uint32_t table);

}  // namespace sqlcarve::history
