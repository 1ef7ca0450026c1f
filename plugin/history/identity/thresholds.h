// The numbers by which rows are told apart and copies of a database are related. They are
// judgement, unlike the hard rules beside them. A bit doubles the odds that two records are one
// row.
#pragma once

#include <cstddef>
#include <cstdint>

namespace sqlcarve::history::thresholds {

// Shorter strings and smaller numbers are mostly codes, counts and foreign keys.
inline constexpr size_t kShortestTellingString = 4;
inline constexpr uint64_t kSmallestTellingNumber = uint64_t{1} << 20;
// A string of this length that two rows share is rarely chance: a GUID, a URL, a sentence.
inline constexpr size_t kShortestLongString = 16;
// Shorter cells are equal by chance in unrelated databases.
inline constexpr uint32_t kShortestTellingCell = 10;

// The rows from which a table is judged.
inline constexpr size_t kSampledRows = 512;
// A column is selective, a clock or counted if this share of its values is distinct or in order.
inline constexpr double kNearlyAll = 0.9;
// Rowids further apart or higher than this are an application's own, which come in any order.
inline constexpr int64_t kHighestCountedRowid = int64_t{1} << 28;
inline constexpr uint64_t kWidestCountedStep = 64;
// A value that more rows than this hold identifies none of them.
inline constexpr size_t kMostRowsOfOneValue = 16;

// The most that one shared value gives, since a sample cannot show how rare a rare value is. Rows
// of one second share a time. A long string gives twice as much.
inline constexpr float kMostBitsOfAValue = 14;
// An edit changes about one in four of a row's values, and hardly ever a unique key or a rowid.
inline constexpr float kEditedValue = -2;
inline constexpr float kEditedKey = -8;
// SQLite gives a rowid again only after all later rows are gone, so it mostly stays with its row.
inline constexpr float kSameRowid = 1.5;
// Odds of 16 to 1 decide, either way. Between them the identity is unclear.
inline constexpr float kDecisive = 4;

// Fewer rows than this agree or disagree by chance.
inline constexpr uint32_t kFewestTellingRows = 3;
// No application ships with so many rows that hold a time. Without one they make kinship likely.
inline constexpr uint32_t kRowsOfKinship = 20;
// One count settles a question against another that is this many times smaller.
inline constexpr uint32_t kClearMajority = 4;

}  // namespace sqlcarve::history::thresholds
