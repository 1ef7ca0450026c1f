#include "plugin/history/families/family_rules.h"

#include <algorithm>
#include <array>

namespace sqlcarve::history {
namespace {

using Later = Precedence::Later;
using thresholds::kClearMajority;
using thresholds::kFewestTellingRows;
using thresholds::kRowsOfKinship;

// 1 if the first is higher, and -1 if the second is.
template <typename Number>
int sign_of(Number first, Number second) {
  return first == second ? 0 : first > second ? 1 : -1;
}

int clear_sign_of(uint32_t first, uint32_t second) {
  return kClearMajority * std::min(first, second) < std::max(first, second) ? sign_of(first, second)
                                                                            : 0;
}

}  // namespace

bool is_one_file(const GroupFacts& first, const GroupFacts& second) {
  return (first.snapshot_time || second.snapshot_time) && first.listing && second.listing &&
         first.name == second.name && first.listing->inode == second.listing->inode &&
         first.listing->created == second.listing->created;
}

// In one history, the rows that only the earlier copy has at a table's end were written before
// those that only the later one has.
bool have_diverged(const StatePair& pair) {
  return std::ranges::any_of(pair.first_in_second.tables, [&](const auto& named) {
    const TableOverlap& one = named.second;
    const auto reverse = pair.second_in_first.tables.find(named.first);
    if (reverse == pair.second_in_first.tables.end()) return false;
    const TableOverlap& other = reverse->second;
    return std::min(one.beyond, other.beyond) >= kFewestTellingRows && !one.clock.empty() &&
           one.clock == other.clock && one.earliest_beyond < other.latest_beyond &&
           other.earliest_beyond < one.latest_beyond;
  });
}

Kinship kinship_of(const StatePair& pair) {
  if (is_one_file(pair.first, pair.second)) return Kinship::kProven;
  const Overlap& one = pair.first_in_second;
  const Overlap& other = pair.second_in_first;
  const auto most = [&](uint32_t RowCounts::*count) { return std::max(one.*count, other.*count); };
  // One program keeps a value in several of its databases, and a table of settings in each.
  if (size_t{2} * one.shared_tables <= std::min(one.tables.size(), other.tables.size()))
    return Kinship::kNone;
  if (have_diverged(pair)) return Kinship::kTwins;
  const uint32_t unrelated = std::min(one.unrelated, other.unrelated);
  if (pair.first.owner.is_apart_from(pair.second.owner)) {
    return most(&RowCounts::clocked) >= std::max(kRowsOfKinship, kClearMajority * unrelated)
               ? Kinship::kProven
               : Kinship::kTwins;
  }
  if (most(&RowCounts::timed) >= std::max(kRowsOfKinship, unrelated)) return Kinship::kProven;
  // Two users have the rows that their application ships with, and then each their own. Only a row
  // that is missing among the shared ones speaks for one history with a part that turned over.
  const uint32_t against = std::min(one.foreign, other.foreign);
  const uint32_t allowed = most(&RowCounts::absent_between) > 0 ? most(&RowCounts::agreeing) : 0;
  if (against >= kFewestTellingRows && against > allowed / 2) return Kinship::kTwins;
  if (std::min(most(&RowCounts::clocked), most(&RowCounts::absent_between)) >= kFewestTellingRows &&
      kClearMajority * against < most(&RowCounts::clocked))
    return Kinship::kProven;
  return most(&RowCounts::timed) >= kFewestTellingRows ||
                 most(&RowCounts::agreeing) >= kRowsOfKinship
             ? Kinship::kLikely
             : Kinship::kNone;
}

Precedence precedence_of(const StatePair& pair) {
  const GroupFacts& first = pair.first;
  const GroupFacts& second = pair.second;
  const Overlap& one = pair.first_in_second;
  const Overlap& other = pair.second_in_first;
  const int cookie = sign_of(first.schema_cookie, second.schema_cookie);
  const int counter = sign_of(first.change_counter, second.change_counter);
  struct Sign {
    int for_first;
    int weight;
    std::string_view words;
  };
  const auto signs = std::to_array<Sign>({
      {is_one_file(first, second) ? sign_of(first.snapshot_time.value_or(INT64_MAX),
                                            second.snapshot_time.value_or(INT64_MAX))
                                  : 0,
       100, "the time of the shadow copy"},
      // Rebuilding a table starts its sequence again, from the highest rowid that is left.
      {clear_sign_of(one.higher_sequences, other.higher_sequences), cookie == 0 ? 4 : 2,
       "sqlite_sequence"},
      // A new copy counts from 1. In one file the schema cookie never falls as the counter rises.
      {std::min(first.change_counter, second.change_counter) <= 1 || counter == -cookie ? 0
                                                                                        : counter,
       2, "the change counter"},
      // New rows take higher rowids, so a row that is missing between two shared ones was deleted.
      {clear_sign_of(other.absent_between, one.absent_between), 3,
       "rows that are missing between shared ones"},
      {clear_sign_of(one.wider_tables, other.wider_tables), 1, "the columns that were added"},
      // Without VACUUM, which changes the schema cookie, a file only grows.
      {cookie != 0 || first.may_shrink || second.may_shrink
           ? 0
           : sign_of(first.page_count, second.page_count),
       2, "the growth of the file"},
  });
  const auto weight_for = [&](int side) {
    int weight = 0;
    for (const Sign& sign : signs) weight += sign.for_first == side ? sign.weight : 0;
    return weight;
  };
  for (const Sign& sign : signs) {
    if (sign.for_first != 0 && weight_for(sign.for_first) > 2 * weight_for(-sign.for_first))
      return {sign.for_first > 0 ? Later::kFirst : Later::kSecond, sign.words};
  }
  return {first.digest == second.digest ? Later::kNeither : Later::kUnclear};
}

}  // namespace sqlcarve::history
