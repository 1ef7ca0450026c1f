// A row's fate, as a pure function of what is known of its history.
#pragma once

#include <cstdint>
#include <optional>

#include "plugin/history/identity/identity_rules.h"
#include "plugin/model/fate.h"

namespace sqlcarve::history {

struct Verdict {
  Fate fate = Fate::kUnknown;
  FateReason reason = FateReason::kNoNewestState;

  bool operator==(const Verdict&) const = default;
};

// One record, against one state that may be the newest of its family.
struct RowHistory {
  enum class Age : uint8_t {
    kOwn,  // The record lies in that state's own files.
    kOlder,
    kUnclear,
    kNewer,
  };
  enum class Rollback : uint8_t {
    kRuledOut,
    kPossible,  // It lies on a free page, which a journal does not restore.
    kShown,     // That, and the journal shows that the last transaction was rolled back.
  };
  enum class Commits : uint8_t {
    kSilent,
    kUpdated,  // A state of the WAL has the record, and every later one its rowid.
    kDeleted,  // A state of the WAL has the record, and a later one lacks its rowid.
    kMoved,    // That, but the same commit inserted the row that is like it.
  };
  enum class Position : uint8_t { kWithinTable, kAfterLastRow, kAfterSequence };

  // Where the record lies.
  Age age = Age::kOwn;
  Rollback rollback = Rollback::kRuledOut;
  std::optional<FateReason> doubt;  // Why nothing but an equal live row can give it a fate.
  bool beyond_shared_rows = false;  // Its file is tied to the state only by other rows.
  bool by_elimination = false;      // See PageClue.

  Commits commits = Commits::kSilent;

  // What the state has.
  Verdict of_live_rows{Fate::kPresent, FateReason::kInNewestState};
  Likeness likeness;  // Of the row that is most like the record.
  bool has_table = true;
  bool same_shape = true;
  bool rowid_taken = false;
  bool place_was_read = true;  // Every page that could hold the row.
  bool searched = true;        // Had the row been edited or moved, it would have been found.
  Position position = Position::kWithinTable;
};

Verdict fate_of(const RowHistory& history);

// Where the order of the copies is unclear, each may be the newest.
Verdict fate_by_both(Verdict one, Verdict other);

}  // namespace sqlcarve::history
