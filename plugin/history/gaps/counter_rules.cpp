#include "plugin/history/gaps/counter_rules.h"

namespace sqlcarve::history {
namespace {

// Times, hashes and the ids of servers lie above this. No application's counter comes near it.
constexpr int64_t kHighestCountedRowid = 100'000'000;
// A log that is trimmed daily gives out this many rowids and keeps none. Beyond it the rows that
// remain must show that the table counts.
constexpr int64_t kRowidsOnTrust = 100'000;
// Beyond those, a gap may be this many times the rows that remain: three years of one day's rows.
constexpr uint64_t kMostMissingForEachRow = 1000;
// Applications that number their own rows leave room in steps of ten or more.
constexpr int64_t kLongestNearStep = 9;
// Fewer rows than these show no pattern: 1, 2, 4 and 8 are as likely to be flags as a count.
constexpr uint64_t kFewestTellingRows = 5;
// Without a declared counter, this share of the rowids from 1 on must be known.
constexpr double kDenseFromOne = 0.5;
// Or this share of those from the lowest on. Tables that share one counter have less.
constexpr double kDenseFromLowest = 0.9;

bool is_declared_counter_in_use(const RowidFacts& facts) {
  if (facts.highest <= kRowidsOnTrust)
    return facts.live < kFewestTellingRows || facts.near_steps > 0;
  return facts.live >= kFewestTellingRows && 2 * facts.near_steps >= facts.live;
}

// An application may set its counter to a round number before the first row.
bool starts_at_round_number(int64_t lowest) {
  return lowest >= kRowidsOnTrust && lowest % kRowidsOnTrust <= 1;
}

}  // namespace

std::string name_stem(std::string_view name) {
  std::string stem = ascii_lower(name);
  std::erase(stem, '_');
  if (stem.ends_with('s')) stem.pop_back();
  return stem;
}

std::optional<std::string> stem_of_key(std::string_view column) {
  const std::string name = name_stem(column);
  for (const std::string_view end : {"rowid", "id"}) {
    if (name.ends_with(end)) return name_stem(name.substr(0, name.size() - end.size()));
  }
  return std::nullopt;
}

bool has_own_rowids(const Table& table) {
  if (!table.rowid_alias) return true;
  const std::string& key = table.columns.at(*table.rowid_alias).info.name;
  const auto is_key = [&](const ForeignKey& foreign) { return foreign.column == key; };
  if (std::ranges::any_of(table.foreign_keys, is_key)) return false;
  const std::optional<std::string> stem = stem_of_key(key);
  return stem ? name_stem(table.object.name).ends_with(*stem) : name_stem(key) == "pk";
}

bool may_be_counted(int64_t rowid) { return rowid <= kHighestCountedRowid; }

bool is_near_step(int64_t from, int64_t to) { return to - from <= kLongestNearStep; }

std::optional<Counting> counting_of(const RowidFacts& facts) {
  if (facts.highest <= 0 || !may_be_counted(facts.highest)) return std::nullopt;
  if (facts.declared == RowidCounter::kCoreData) return Counting{RowidCounter::kCoreData, true};
  if (facts.declared) {
    if (!is_declared_counter_in_use(facts)) return std::nullopt;
    return Counting{*facts.declared, !starts_at_round_number(facts.lowest)};
  }
  // An application that chose one rowid may have chosen all, as those of a list of codes.
  if (facts.has_own_marks && facts.recovered == 0) return std::nullopt;
  const uint64_t known = facts.live + facts.recovered;
  const auto has_share = [&](double share, int64_t rowids) {
    return known >= kFewestTellingRows &&
           static_cast<double>(known) >= share * static_cast<double>(rowids);
  };
  if (has_share(kDenseFromOne, facts.highest)) return Counting{RowidCounter::kDenseRowids, true};
  // Rowids such as 20240131 are dense too, but no counter came that far.
  if (!has_share(kDenseFromLowest, facts.highest - facts.lowest + 1) ||
      !is_believable({1, facts.lowest}, facts)) {
    return std::nullopt;
  }
  return Counting{RowidCounter::kDenseRowids, false};
}

bool may_have_been_emptied(const RowidFacts& facts) {
  return facts.declared && facts.live < kFewestTellingRows && facts.highest > kRowidsOnTrust &&
         may_be_counted(facts.highest);
}

bool is_believable(RowidRun gap, const RowidFacts& facts) {
  return facts.declared == RowidCounter::kCoreData ||
         gap.size() <= kRowidsOnTrust + kMostMissingForEachRow * facts.live;
}

}  // namespace sqlcarve::history
