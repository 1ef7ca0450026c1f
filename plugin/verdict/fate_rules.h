#pragma once

#include <cstdint>
#include <optional>

#include "plugin/model/fate.h"
#include "plugin/reference/rows/row_finder.h"

// From what a look-up found, and where the record came from, to its fate.
namespace sqlcarve::verdict {

struct Verdict {
  Fate fate = Fate::kUnknown;
  FateReason reason = FateReason::kNoNewestState;
};

// How the place of a record stands to the state that it is compared with.
struct Provenance {
  enum class Age : uint8_t {
    kOwn,  // In that state's own files.
    kOlder,
    kUnclear,
    kNewer,
  };

  Age age = Age::kOwn;
  // Why nothing but an equal live row can give it a fate.
  std::optional<FateReason> doubt;
  // Where its file is tied to the state only by rows that two users could share: the highest rowid
  // up to which the table is shown to be the same one.
  std::optional<int64_t> shared_up_to;
  bool by_elimination = false;  // See PageClue.
  // On a free page, which a hot journal does not restore, or in a side file that was refused.
  bool may_be_uncommitted_tail = false;
};

// What the record's page says about a rowid that is lost.
struct Neighbourhood {
  RowidRange rowids;       // Where in its table the row can have stood.
  bool all_gone = false;   // It lies between two cells, and no rowid between theirs is live.
  bool none_gone = false;  // Every rowid of its page is still live.
};

struct Lookup {
  const reference::LiveState& state;
  const reference::Match& match;
  bool same_shape = true;
  std::optional<int64_t> rowid;
  Neighbourhood near;
  // SQLite gives a rowid again only after all later rows are gone, and one of those is still there.
  bool was_never_last = false;
};

Verdict fate_of(const Lookup& lookup, const Provenance& provenance);

// For a record whose table the state no longer has, and whose values no other table holds.
Verdict fate_in_dropped_table(const reference::LiveState& state, bool has_telling_value,
                              const Provenance& provenance);

Verdict fate_of_live_row(const FileEntry& file);

}  // namespace sqlcarve::verdict
