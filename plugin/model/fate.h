// What happened to a row, told from all the evidence of a run.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

namespace sqlcarve {

enum class Fate : uint8_t { kUnknown, kPresent, kFileDeleted, kChanged, kDeleted };
inline constexpr size_t kFateCount = 5;

enum class FateReason : uint8_t {
  kNoNewestState,
  kInNewestState,
  kSameKey,
  kSameValues,
  kSameRowid,
  kOtherShape,
  kAbsent,
  kRowidReused,
  kTableDropped,
  kOrderUnclear,
  kNoWitness,
  kNotCommitted,
  kPossiblyNewer,
  kIdentityUnclear,
  kTableUnknown,
  kTooLittleLeft,
  kUnprovenBytes,
  kFamilyUnclear,
  kTableEmptied,
  kAllocationUnknown,
  kInEveryState,
  kAbsentOrRolledBack,
};
inline constexpr size_t kFateReasonCount = 22;

// The words of the output. Scripts rely on them.
std::string_view name_of(Fate fate);
std::string_view name_of(FateReason reason);
// The reason as one sentence for an examiner.
std::string_view sentence_of(FateReason reason);

// Of the records that were reported.
struct FateCounts {
  // By Fate. A deleted row counts once, however many of its versions were found.
  std::array<uint64_t, kFateCount> rows{};
  // The same for SQLite's own tables and the shadow tables of FTS and R-trees.
  std::array<uint64_t, kFateCount> internal_rows{};
  uint64_t further_versions = 0;    // Of deleted rows that are counted above.
  uint64_t copies = 0;              // Not reported, because they repeat a known row.
  uint64_t allocation_unknown = 0;  // Of the unknown `rows`, those with that reason.

  uint64_t of(Fate fate) const { return rows[static_cast<size_t>(fate)]; }
  FateCounts& operator+=(const FateCounts& other);
};

// Where a file group stands among the states of one database.
struct FamilyPlace {
  uint32_t family = 0;            // From 1.
  std::optional<uint32_t> order;  // 1 for the newest state. None where it is unclear.
  std::string reason;             // Why it belongs to the family, and stands there.
  // The newest state's database. It has no id if it was read only as a reference.
  std::optional<int64_t> newest_file;
  std::optional<std::string> newest_name;
};

}  // namespace sqlcarve
