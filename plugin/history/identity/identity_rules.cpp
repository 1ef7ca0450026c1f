#include "plugin/history/identity/identity_rules.h"

#include <algorithm>

#include "plugin/values/times/time_values.h"

namespace sqlcarve::history {
namespace {

using Kind = ValueKey::Kind;

// Whether the longer is the shorter with one passage added, which is how texts are mostly edited.
bool differ_by_one_passage(ByteView one, ByteView other) {
  const size_t shorter = std::min(one.size(), other.size());
  if (shorter < thresholds::kShortestLongString) return false;
  size_t start = 0;
  while (start < shorter && one[start] == other[start]) ++start;
  const size_t rest = shorter - start;
  return one.from(one.size() - rest).chars() == other.from(other.size() - rest).chars();
}

Tie tie_of_keys(const KeyedRow& record, const KeyedRow& row, const TableFacts& facts) {
  Tie tie = Tie::kNotKnown;
  for (const UniqueKey& key : facts.keys) {
    const uint64_t own = key.hash_in(record);
    const uint64_t other = key.hash_in(row);
    if (own != 0 && other != 0 && tie != Tie::kEqual)
      tie = own == other ? Tie::kEqual : Tie::kDifferent;
  }
  return tie;
}

Identity identity_by_odds(const Likeness& likeness, Prospect prospect) {
  // Rows that were made from one model share much, and differ in what identifies each.
  const bool may_be_sibling = likeness.rowid == Tie::kDifferent
                                  ? likeness.different_selective > 0
                                  : likeness.rowid == Tie::kNotKnown &&
                                        likeness.different_selective > likeness.equal_selective;
  if (likeness.bits >= thresholds::kDecisive && !may_be_sibling) return Identity::kSameValues;
  if (prospect.rowid_was_given_once) {
    // A row that was rolled back, or whose table was made again, did not keep even such a rowid.
    const bool shares_nothing = likeness.equal_selective == 0 &&
                                likeness.bits <= -thresholds::kDecisive &&
                                (likeness.key == Tie::kDifferent ||
                                 likeness.different_selective >= thresholds::kFewestTellingRows);
    return !shares_nothing ? Identity::kSameRowid
           : prospect.table_may_be_new &&
                   likeness.different_selective >= thresholds::kFewestTellingRows
               ? Identity::kUnrelated
               : Identity::kUnclear;
  }
  // A table of one row is mostly a set of settings, which change all at once.
  return likeness.bits > -thresholds::kDecisive || prospect.is_only_row ? Identity::kUnclear
                                                                        : Identity::kUnrelated;
}

}  // namespace

Likeness compare_rows(const KeyedRow& record, const KeyedRow& row, const TableFacts& facts,
                      Prospect prospect) {
  Likeness likeness{.key = tie_of_keys(record, row, facts)};
  if (record.rowid && row.rowid)
    likeness.rowid = record.rowid == row.rowid ? Tie::kEqual : Tie::kDifferent;
  bool differs = false;
  bool lacks_a_value = false;
  float strongest = 0;
  float agreements = 0;
  const auto agree = [&](float bits) {
    strongest = std::max(strongest, bits);
    agreements += bits;
  };
  for (size_t column = 0; column < std::min(record.values.size(), row.values.size()); ++column) {
    const ValueKey& own = record.values[column];
    const ValueKey& other = row.values[column];
    if (contradict(own, other)) {
      differs = true;
      if (likeness.rowid == Tie::kEqual && facts.is_selective(column, own) &&
          differ_by_one_passage(own.bytes, other.bytes)) {
        agree(thresholds::kMostBitsOfAValue);
      }
      // A value that was filled in or cleared is the mark of an edit.
      if (own.kind != Kind::kNull && other.kind != Kind::kNull)
        likeness.value_bits += facts.bits_of_difference(column);
      likeness.different_selective += facts.is_selective(column, own) && other.is_telling();
    } else if (own.is_known() && other.is_known()) {
      agree(facts.bits_of_agreement(column, own));
      likeness.equal_selective += facts.is_selective(column, own);
      likeness.equal_times += own.time > 0 && (!own.bytes.empty() || may_be_moment(own.time));
    } else if (own.kind != other.kind) {
      lacks_a_value = true;
      likeness.has_more_than_row |= own.kind != Kind::kUnknown && !other.is_known();
    }
  }
  // The values of a row depend on each other, so the others count half, and only so far.
  likeness.value_bits += strongest + std::min(strongest, (agreements - strongest) / 2);
  if (likeness.key == Tie::kDifferent) likeness.value_bits += thresholds::kEditedKey;
  likeness.bits = prospect.bits + likeness.value_bits;

  const bool is_tied = likeness.rowid == Tie::kEqual || likeness.key == Tie::kEqual ||
                       likeness.equal_selective > 0 || !lacks_a_value;
  const bool has_another_id = likeness.rowid == Tie::kDifferent && facts.rowid_is_column;
  likeness.identity = !differs && is_tied && !has_another_id ? Identity::kEqual
                      : likeness.key == Tie::kEqual          ? Identity::kSameKey
                                                             : identity_by_odds(likeness, prospect);
  return likeness;
}

// Most of the record's telling values must be there, and more than chance would give.
bool is_same_row_in_any_shape(const KeyedRow& record, const KeyedRow& row,
                              std::vector<uint32_t>& columns) {
  columns.assign(record.values.size(), kNoColumn);
  size_t telling = 0;
  size_t found = 0;
  bool long_string = false;
  for (size_t number = 0; number < record.values.size(); ++number) {
    const ValueKey& value = record.values[number];
    if (value.kind <= Kind::kPlain) continue;
    telling += value.is_telling() ? 1 : 0;
    for (size_t step = 0; step < row.values.size(); ++step) {
      const auto column = static_cast<uint32_t>((number + step) % row.values.size());
      if (row.values[column].hash != value.hash || std::ranges::count(columns, column) > 0)
        continue;
      columns[number] = column;
      found += value.is_telling() ? 1 : 0;
      long_string |= value.kind == Kind::kLongString;
      break;
    }
  }
  if (record.rowid && record.rowid == row.rowid) return found > 0 && 2 * found >= telling;
  return (found >= 2 && 2 * found > telling) || (long_string && found == telling);
}

bool holds_all_of(const KeyedRow& record, const KeyedRow& row, bool in_any_column) {
  const auto holds = [](const ValueKey& value, const ValueKey& other) {
    return value.kind == Kind::kUnknown ||
           (value.is_known() ? value.hash == other.hash
                             : other.bytes.chars().starts_with(value.bytes.chars()));
  };
  if (!in_any_column) return std::ranges::equal(record.values, row.values, holds);
  return std::ranges::all_of(record.values, [&](const ValueKey& value) {
    return value.kind == Kind::kNull || std::ranges::any_of(row.values, [&](const ValueKey& other) {
             return holds(value, other);
           });
  });
}

}  // namespace sqlcarve::history
