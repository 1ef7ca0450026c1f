#include "plugin/history/clocks/table_times.h"

#include "plugin/format/table_rows.h"

namespace sqlcarve::history {
namespace {

// Some hundreds of rows, at a cost that does not grow with the table.
constexpr size_t kSampledLeaves = 16;
// A column runs with the rowids if this share of its steps from row to row do not go back. Half of
// them would by chance.
constexpr double kShareOfStepsForward = 0.9;
// Fewer steps go forward by chance more often than once in a hundred.
constexpr uint32_t kFewestSteps = 4;

struct Steps {
  std::optional<int64_t> last;
  uint32_t all = 0;
  uint32_t forward = 0;

  void take(int64_t time) {
    if (last) {
      ++all;
      forward += time >= *last ? 1 : 0;
    }
    last = time;
  }
  double share() const { return all < kFewestSteps ? 0 : static_cast<double>(forward) / all; }
};

std::vector<ColumnInfo> columns_of(const Table& table) {
  std::vector<ColumnInfo> declared(table.columns.size());
  std::ranges::transform(table.columns, declared.begin(), &Column::info);
  return declared;
}

std::vector<uint32_t> spread_sample(std::vector<uint32_t> leaves) {
  if (leaves.size() <= kSampledLeaves) return leaves;
  std::vector<uint32_t> sample(kSampledLeaves);
  for (size_t i = 0; i < kSampledLeaves; ++i)
    sample[i] = leaves[i * (leaves.size() - 1) / (kSampledLeaves - 1)];
  return sample;
}

void judge_order(TableTimes& table, std::span<const Steps> numbers, std::span<const Steps> texts) {
  double best = 0;
  for (uint32_t column = 0; column < numbers.size(); ++column) {
    const times::TimeRole role = table.counted.role(column);
    if (times::may_lie_ahead(role)) continue;
    const double share = (table.readings[column] ? numbers : texts)[column].share();
    if (share >= kShareOfStepsForward) table.is_past[column] = true;
    if (role == times::TimeRole::kRevised || share <= best) continue;
    best = share;
    table.made_column = column;
  }
}

}  // namespace

TableTimes::TableTimes(std::span<const ColumnInfo> declared, size_t width)
    : counted(declared, width), readings(width), is_past(width) {
  for (size_t column = 0; column < width; ++column) {
    const times::TimeRole role = counted.role(column);
    is_past[column] = role == times::TimeRole::kMade || role == times::TimeRole::kRevised;
  }
}

TableTimes::TableTimes(const Table& table) : TableTimes(columns_of(table), table.columns.size()) {}

std::vector<uint32_t> leaves_of(const recovery::Database& database, uint32_t table) {
  std::vector<uint32_t> leaves;
  std::ranges::copy_if(
      database.map().pages_of(table), std::back_inserter(leaves), [&](uint32_t page) {
        const PageKind kind = database.map().use(page).kind;
        return kind != PageKind::kTableInterior && kind != PageKind::kIndexInterior;
      });
  return leaves;
}

void sample_times(const recovery::Database& database, uint32_t number, TableTimes& found) {
  const Table& table = database.schema().tables.at(number);
  const size_t width = table.columns.size();
  if (width == 0 || database.map().entry_count(number) == 0) return;

  std::vector<Steps> numbers(width);
  std::vector<Steps> texts(width);
  std::vector<Value> values(width);
  std::vector<std::string> scratch(width);
  const TextEncoding encoding = database.pager().header().encoding;
  const auto take = [&](const TableRow& row) {
    for (size_t i = 0; i < width; ++i) {
      values[i] = as_utf8(row.values[i], encoding, scratch[i]);
      if (const auto epoch = times::usual_epoch_of(times::number_in(values[i]))) {
        numbers[i].take(times::time_in(values[i], *epoch).value_or(Time()).milliseconds);
      } else if (const std::optional<Time> time = times::iso_time_in(values[i])) {
        texts[i].take(time->milliseconds);
      }
    }
    found.counted.count(values);
  };
  for_each_row_on(spread_sample(leaves_of(database, number)), database.pager(), database.schema(),
                  database.map(), number, take, Wanted::kShortValues);
  found.readings = found.counted.guess();
  found.counted.settle();
  if (!table.without_rowid) judge_order(found, numbers, texts);
}

std::optional<TimeBound> latest_own_time(std::span<const Value> values, const TableTimes& table) {
  std::optional<TimeBound> latest;
  for (size_t i = 0; i < std::min(values.size(), table.is_past.size()); ++i) {
    const auto moment = table.is_past[i] ? moment_in(values[i], table.readings[i]) : std::nullopt;
    if (moment && (!latest || moment->earliest > latest->milliseconds))
      latest = {moment->earliest, TimeBasis::kOwnTime};
  }
  return latest;
}

}  // namespace sqlcarve::history
