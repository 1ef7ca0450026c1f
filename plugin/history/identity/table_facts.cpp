#include "plugin/history/identity/table_facts.h"

#include <algorithm>
#include <cmath>

namespace sqlcarve::history {
namespace {

// Whether nearly all rows follow the one before them as `follows` demands.
template <typename Follows>
bool nearly_all_follow(std::span<const KeyedRow> sample, Follows follows) {
  size_t count = 0;
  for (size_t row = 1; row < sample.size(); ++row) count += follows(sample[row - 1], sample[row]);
  return static_cast<double>(count + 1) >=
         thresholds::kNearlyAll * static_cast<double>(sample.size());
}

}  // namespace

TableFacts::ColumnFacts TableFacts::judge_column(std::span<const KeyedRow> sample, size_t column) {
  std::vector<std::pair<uint64_t, bool>> values;  // And whether it is more than a NULL or a flag.
  constexpr size_t kLargeValue = 1024;
  size_t bytes = 0;
  for (const KeyedRow& row : sample) {
    const ValueKey& value = row.values[column];
    bytes += value.bytes.size();
    if (value.is_known()) values.emplace_back(value.hash, value.kind > ValueKey::Kind::kPlain);
  }
  ColumnFacts facts{.is_large = bytes > kLargeValue * values.size()};
  if (values.size() < 2) return facts;
  std::ranges::sort(values);
  const auto rows = static_cast<float>(values.size());
  float singles = 0;
  float pairs = 0;
  float alike = 0;  // The chance that two rows agree.
  size_t filled = 0;
  for (size_t first = 0, end = 0; first < values.size(); first = end) {
    while (end < values.size() && values[end] == values[first]) ++end;
    const auto count = static_cast<float>(end - first);
    singles += end - first == 1 ? 1 : 0;
    pairs += end - first == 2 ? 1 : 0;
    alike += count * (count - 1) / (rows * (rows - 1));
    facts.variety += values[first].second ? 1 : 0;
    filled += values[first].second ? end - first : 0;
    if (count > 1) facts.repeated.emplace_back(values[first].first, std::log2(rows / count));
  }
  // Good and Turing's estimate of how often a value that was seen once comes again.
  facts.unseen = std::log2(rows * (singles + 1) / (2 * pairs + 1));
  facts.difference = std::min(0.F, thresholds::kEditedValue - std::log2(1 - std::min(alike, .99F)));
  facts.selective =
      static_cast<double>(facts.variety) >= thresholds::kNearlyAll * static_cast<double>(filled);
  return facts;
}

TableFacts::TableFacts(const Table& table, std::vector<UniqueKey> unique,
                       std::span<const KeyedRow> sample)
    : keys(std::move(unique)),
      sampled_rows(sample.size()),
      highest_rowid(sample.empty() ? std::nullopt : sample.back().rowid),
      has_autoincrement(table.autoincrement),
      rowid_is_column(table.rowid_alias) {
  size_t close_pairs = 0;
  for (size_t row = 1; row < sample.size(); ++row) {
    close_pairs += static_cast<uint64_t>(sample[row].rowid.value_or(0)) -
                       static_cast<uint64_t>(sample[row - 1].rowid.value_or(0)) <=
                   thresholds::kWidestCountedStep;
  }
  rowids_are_counted = !table.without_rowid && 2 * close_pairs + 1 >= sample.size() &&
                       highest_rowid < thresholds::kHighestCountedRowid;

  for (uint32_t column = 0; column < table.columns.size(); ++column) {
    columns_.push_back(judge_column(sample, column));
    if (!table.columns[column].stored || column == table.rowid_alias) continue;
    by_variety.push_back(column);
    const auto is_later = [&](const KeyedRow& before, const KeyedRow& row) {
      return before.values[column].time > 0 &&
             row.values[column].time >= before.values[column].time;
    };
    if (!clock && varies_much(column) && nearly_all_follow(sample, is_later)) clock = column;
  }
  std::ranges::stable_sort(by_variety, std::greater{}, [&](uint32_t column) {
    return std::pair(!is_large(column), columns_[column].variety);
  });
  // The rows that a partial key does not bind may all share its value.
  std::erase_if(keys, [&](const UniqueKey& key) {
    return key.partial && std::ranges::none_of(key.columns, [&](uint32_t column) {
             return columns_[column].selective && columns_[column].variety > 1;
           });
  });
}

float TableFacts::bits_of_agreement(size_t column, const ValueKey& value) const {
  const ColumnFacts& facts = facts_of(column);
  const auto known = std::ranges::lower_bound(facts.repeated, std::pair(value.hash, 0.F));
  if (known != facts.repeated.end() && known->first == value.hash) return known->second;
  if (value.kind <= ValueKey::Kind::kPlain) return 0;
  const float bits = std::min(facts.unseen, thresholds::kMostBitsOfAValue);
  return value.kind == ValueKey::Kind::kLongString && facts.selective ? 2 * bits
         : value.is_telling()                                         ? bits
                              : std::min(bits, std::log2(static_cast<float>(sampled_rows + 2)));
}

}  // namespace sqlcarve::history
