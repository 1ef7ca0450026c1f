#include "plugin/export/timeline/time_columns.h"

#include <cmath>

#include "plugin/base/text.h"

namespace sqlcarve::output {
namespace {

// The share of a column's numbers that must be usual for an epoch.
constexpr double kShareIfNamedAsTime = 0.6;
constexpr double kShareOtherwise = 0.95;

enum class NameHint : uint8_t { kNone, kTime, kOther };

NameHint hint_of(const ColumnInfo& column) {
  using Words = std::initializer_list<std::string_view>;
  const std::string name = ascii_lower(column.name);
  const auto has = [](std::string_view text, Words words) {
    return std::ranges::any_of(words, [&](auto word) { return text.find(word) != text.npos; });
  };
  const auto ends = [&](Words words) {
    return std::ranges::any_of(words, [&](auto word) { return name.ends_with(word); });
  };
  if (has(name, {"time", "date"})) return NameHint::kTime;
  if (ends({"id", "_pk", "key"}) || has(name, {"hash", "size", "bytes", "length", "count", "phone",
                                               "number", "address", "crc", "flags"})) {
    return NameHint::kOther;
  }
  const bool is_time = ends({"end", "_at", "ts"}) ||
                       has(name, {"stamp", "creat", "modif", "access", "expir", "visit", "last",
                                  "start", "sent", "receiv", "utc", "day"}) ||
                       has(ascii_lower(column.declared_type), {"time", "date"});
  return is_time ? NameHint::kTime : NameHint::kNone;
}

}  // namespace

TimeColumns::TimeColumns(const SheetRows& part) : columns_(part.sheet->width) {
  for (const Row* row : part.rows) {
    for (size_t i = 0; i < std::min(columns_.size(), row->values.size()); ++i) {
      const double number = times::number_in(row->values[i]);
      if (number <= 0) continue;
      Numbers& column = columns_[i];
      ++column.positive;
      if (const auto epoch = times::usual_epoch_of(number)) {
        ++column.usual_for[*epoch];
        if (times::kEpochs[*epoch].is_weak && number != std::floor(number))
          column.has_fractions = true;
      }
    }
  }
}

TimeColumns& TimeColumns::operator+=(const TimeColumns& other) {
  columns_.resize(other.columns_.size());
  for (size_t i = 0; i < columns_.size(); ++i) {
    const Numbers& more = other.columns_[i];
    columns_[i].positive += more.positive;
    columns_[i].has_fractions |= more.has_fractions;
    for (size_t e = 0; e < times::kNumericEpochCount; ++e)
      columns_[i].usual_for[e] += more.usual_for[e];
  }
  return *this;
}

Readings TimeColumns::guess(std::span<const ColumnInfo> declared) const {
  Readings readings(columns_.size());
  for (size_t i = 0; i < columns_.size(); ++i) {
    const Numbers& column = columns_[i];
    const auto most = std::ranges::max_element(column.usual_for) - column.usual_for.begin();
    if (column.usual_for.at(most) == 0) continue;
    const times::Epoch& epoch = times::kEpochs.at(most);
    const double share =
        static_cast<double>(column.usual_for.at(most)) / static_cast<double>(column.positive);
    const NameHint hint = i < declared.size() ? hint_of(declared[i]) : NameHint::kNone;
    if ((hint == NameHint::kTime && share >= kShareIfNamedAsTime) ||
        (hint == NameHint::kNone && share >= kShareOtherwise &&
         (!epoch.is_weak || column.has_fractions))) {
      readings[i] = most;
    }
  }
  return readings;
}

std::span<const ColumnInfo> declared_columns(const Sheet& sheet, const DatabaseLayout& layout) {
  if (!sheet.table) return {};
  return layout.tables.at(*sheet.table).columns;
}

}  // namespace sqlcarve::output
