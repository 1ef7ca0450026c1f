#include "plugin/values/times/time_columns.h"

#include <cmath>

namespace sqlcarve::times {
namespace {

// The share of a column's numbers that must be usual for an epoch.
constexpr double kShareIfNamedAsTime = 0.6;
constexpr double kShareOtherwise = 0.95;
// With fewer, one stray number would be more than kShareOtherwise allows.
constexpr uint32_t kNumbersThatSettle = 20;

}  // namespace

TimeColumns::TimeColumns(std::span<const ColumnInfo> declared, size_t width) : columns_(width) {
  for (size_t i = 0; i < std::min(width, declared.size()); ++i) {
    columns_[i] = {hint_of(declared[i]), role_of(declared[i])};
    columns_[i].is_settled = columns_[i].hint == NameHint::kOther;
  }
}

void TimeColumns::count(std::span<const Value> values) {
  for (size_t i = 0; i < std::min(columns_.size(), values.size()); ++i) {
    Numbers& column = columns_[i];
    const double number = column.is_settled ? 0 : number_in(values[i]);
    if (number <= 0) continue;
    ++column.positive;
    if (const std::optional<EpochNumber> epoch = usual_epoch_of(number)) {
      ++column.usual_for[*epoch];
      if (kEpochs[*epoch].is_weak && number != std::floor(number)) column.has_fractions = true;
    }
  }
}

void TimeColumns::settle() {
  for (Numbers& column : columns_) column.is_settled |= column.positive >= kNumbersThatSettle;
}

Readings TimeColumns::guess() const {
  Readings readings(columns_.size());
  for (size_t i = 0; i < columns_.size(); ++i) {
    const Numbers& column = columns_[i];
    const auto most = std::ranges::max_element(column.usual_for) - column.usual_for.begin();
    if (column.usual_for.at(most) == 0) continue;
    const double share = static_cast<double>(column.usual_for.at(most)) / column.positive;
    if ((column.hint == NameHint::kTime && share >= kShareIfNamedAsTime) ||
        (column.hint == NameHint::kNone && share >= kShareOtherwise &&
         (!kEpochs.at(most).is_weak || column.has_fractions))) {
      readings[i] = static_cast<EpochNumber>(most);
    }
  }
  return readings;
}

std::optional<RowTime> TimeColumns::time_of(std::span<const Value> values,
                                            const Readings& readings) const {
  std::optional<RowTime> unnamed;
  std::optional<RowTime> expiry;
  for (uint32_t i = 0; i < std::min(readings.size(), values.size()); ++i) {
    const std::optional<Time> time = time_under(values[i], readings[i]);
    if (!time) continue;
    const bool is_expiry = role(i) == TimeRole::kExpiry;
    if (!is_expiry && (columns_[i].hint == NameHint::kTime || !may_lie_ahead(role(i)) ||
                       time->epoch >= kNumericEpochCount)) {
      return RowTime{*time, i};
    }
    std::optional<RowTime>& fallback = is_expiry ? expiry : unnamed;
    if (!fallback) fallback = RowTime{*time, i};
  }
  return unnamed ? unnamed : expiry;
}

}  // namespace sqlcarve::times
