#include "plugin/carve/groups/side_file_rules.h"

#include <fmt/format.h>

#include <algorithm>
#include <set>
#include <tuple>
#include <utility>

#include "plugin/base/error.h"
#include "plugin/base/text.h"
#include "plugin/carve/groups/file_status.h"
#include "plugin/carve/page_index/listed_files.h"
#include "plugin/format/btree_page.h"
#include "plugin/format/journal.h"
#include "plugin/format/wal.h"
#include "plugin/history/identity/file_owner.h"
#include "plugin/history/identity/thresholds.h"

namespace sqlcarve {
namespace {

using history::thresholds::kFewestTellingRows;
using history::thresholds::kRowsOfKinship;

// Checking that a side file leaves the database sound takes a walk of all its trees.
constexpr size_t kMostSideFilesTried = 4;
// A WAL that has higher rowids or more pages than the database outweighs one that has its name.
constexpr int kMeritOfBeingAhead = 4;
constexpr int kMeritOfBeingVouchedFor = 2;

// A commit raises the change counter, and is the only step that writes page 1.
bool is_unfinished(const FoundFile& file, const DatabaseHeader& header, const Context& context) {
  const Journal journal = read_journal(*file.content, header.page_size, context);
  if (!journal.hot() ||
      (header.page_count != 0 && journal.header->database_pages != header.page_count))
    return false;
  const auto first = std::ranges::find_if(journal.records, [](const JournalRecord& record) {
    return record.rolls_back && record.page == 1;
  });
  if (first == journal.records.end()) return file.entry.status == FileStatus::kValidated;
  const auto before =
      parse_database_header(file.content->read_bytes(first->page_offset, kDatabaseHeaderSize));
  return before && before->change_counter == header.change_counter;
}

int64_t highest_rowid(ByteView page, const DatabaseHeader& header) {
  const auto btree = BtreePage::parse(page.clip(0, header.usable_size()), 0);
  if (!btree || btree->type() != PageType::kTableLeaf || btree->cell_count() == 0) return 0;
  return btree->cell(btree->cell_count() - 1).value_or(Cell{}).rowid;
}

// How the last version of each page in a WAL compares with the database's.
struct WalStanding {
  size_t same = 0;
  size_t different = 0;
  size_t overtaken = 0;  // Different, though a commit no earlier has reached the database.
  bool older_frames_arrived = false;
  int64_t highest_in_wal = 0;  // Rowids, on those pages.
  int64_t highest_in_database = 0;
};

WalStanding compare_wal(const Wal& wal, const Source& log, const Source& database,
                        const DatabaseHeader& header) {
  WalStanding standing;
  std::set<std::pair<uint32_t, bool>> compared;
  Bytes stored(header.page_size);
  // Backwards, and each commit as a whole, since a checkpoint copies whole commits in order.
  size_t different_in_commit = 0;
  uint32_t commit = 0;
  bool arrived = false;
  for (auto frame = wal.frames.rbegin(); frame != wal.frames.rend(); ++frame) {
    const bool older = frame->state == FrameState::kOlderSalt;
    if ((!older && frame->state != FrameState::kCommitted) || frame->page < 2 ||
        !compared.emplace(frame->page, older).second)
      continue;
    const bool held = database.read(uint64_t{frame->page - 1} * header.page_size, stored);
    const Bytes logged = log.read_bytes(frame->page_offset, header.page_size);
    if (older) {
      standing.older_frames_arrived |= held && stored == logged;
      continue;
    }
    standing.highest_in_wal = std::max(standing.highest_in_wal, highest_rowid(logged, header));
    if (!held) continue;
    standing.highest_in_database =
        std::max(standing.highest_in_database, highest_rowid(stored, header));
    if (std::exchange(commit, frame->commit) != frame->commit) different_in_commit = 0;
    if (stored != logged) {
      ++standing.different;
      ++(arrived ? standing.overtaken : different_in_commit);
    } else if (!ByteView(stored).all_zero()) {
      ++standing.same;
      standing.overtaken += std::exchange(different_in_commit, 0);
      arrived = true;
    }
  }
  return standing;
}

// How much speaks for the WAL being the database's last. Nothing if the database has moved on.
std::optional<int> wal_merit(const FoundFile& file, const Source& database,
                             const DatabaseHeader& header, bool named, const Context& context) {
  const Wal wal = read_wal(*file.content, header.page_size, context);
  if (wal.database_pages == 0) return 0;
  if (!header.wal_mode || (wal.database_pages < header.page_count && !header.has_pointer_maps()))
    return std::nullopt;
  const WalStanding standing = compare_wal(wal, *file.content, database, header);
  if (standing.different == 0 && wal.database_pages == header.page_count) return 1;
  const bool ahead = standing.highest_in_wal > standing.highest_in_database ||
                     wal.database_pages > header.page_count;
  const bool behind = standing.highest_in_wal < standing.highest_in_database;
  // A page can be changed back to what it was, so one that is the same settles nothing.
  const bool overtaken = standing.overtaken > 0 && (standing.same > 1 || behind);
  const bool vouched_for = named || standing.older_frames_arrived;
  if (!ahead && !vouched_for && (overtaken || behind)) return std::nullopt;
  return 2 + (ahead ? kMeritOfBeingAhead : 0) + (vouched_for ? kMeritOfBeingVouchedFor : 0);
}

bool is_named_after(const FoundFile& side, const FoundFile& database) {
  if (side.entry.origin == FileOrigin::kInput && !side.paired_by_content) return true;
  return database.entry.name &&
         side.entry.name ==
             *database.entry.name + std::string(carving::side_file_suffix(side.entry.kind));
}

bool is_in_use(const FoundFile& file) {
  return file.entry.origin == FileOrigin::kAllocated || file.entry.origin == FileOrigin::kInput;
}

// What shows that the database has moved on since a WAL's last commit. Empty if nothing does.
std::string_view sign_of_older_wal(const FoundFile& file, const SideFileComparison& comparison,
                                   const DatabaseHeader& header, const Context& context) {
  const Wal wal = read_wal(*file.content, header.page_size, context);
  if (wal.database_pages == 0) return {};
  if (comparison.header && header.has_reliable_change_counter() &&
      comparison.header->change_counter < header.change_counter)
    return "the database's change counter is higher";
  // Shrinking writes page 1.
  const bool may_have_shrunk =
      comparison.header &&
      (header.has_pointer_maps() || comparison.header->schema_cookie > header.schema_cookie);
  if (wal.database_pages < header.page_count && !may_have_shrunk)
    return "the database has grown since";
  // VACUUM and balancing can move a row back to a page that it once had.
  const bool rebuilt = comparison.header && comparison.header->schema_cookie > header.schema_cookie;
  if (!rebuilt && comparison.later_leaves > comparison.other_leaves)
    return "the database holds the rows that it adds, and later ones";
  if (!rebuilt && comparison.grown_in_database > 0 && comparison.changed_by_side_file == 0)
    return "the database holds all of its rows, and more that it never had";
  return {};
}

// Whether a WAL holds commits that never reached the database. Only VACUUM, which raises the schema
// cookie, and pointer maps let a file shrink.
bool is_ahead(const FoundFile& file, const SideFileComparison& comparison,
              const DatabaseHeader& header, const Context& context) {
  if (!comparison.fits || contradicts(comparison) ||
      !sign_of_older_wal(file, comparison, header, context).empty()) {
    return false;
  }
  const bool grows =
      comparison.header && !header.has_pointer_maps() &&
      comparison.header->schema_cookie >= header.schema_cookie && header.page_count != 0 &&
      read_wal(*file.content, header.page_size, context).database_pages > header.page_count;
  return grows || (comparison.same_pages == 0 && comparison.grown_in_side_file > 0 &&
                   2 * comparison.grown_in_side_file >= comparison.different_pages);
}

// Other rows under the same rowids, or under other keys with no value in common.
bool shares_nothing(const SideFileComparison& comparison) {
  return contradicts(comparison) || (comparison.shared_cells + comparison.related_cells == 0 &&
                                     comparison.strange_cells >= kFewestTellingRows);
}

// What shows that the database has moved on since a hot journal's transaction. Page 1 is written
// only at the commit, which raises the change counter by one, and only once it is in the journal.
std::string_view sign_of_stale_journal(const FoundFile& file, const SideFileComparison& comparison,
                                       const DatabaseHeader& header, const Context& context) {
  if (comparison.header) {
    return header.has_reliable_change_counter() &&
                   header.change_counter > uint64_t{comparison.header->change_counter} + 1
               ? "the change counter shows later commits"
               : "";
  }
  const Journal journal = read_journal(*file.content, header.page_size, context);
  const bool resized = header.page_count != 0 && journal.header &&
                       journal.header->database_pages != 0 &&
                       journal.header->database_pages != header.page_count;
  return resized ? "the database's header shows a later commit" : "";
}

class SideFileRules {
 public:
  SideFileRules(FileGroup& group, const DatabaseHeader& header, const Context& context)
      : group_(group), database_(group.front()), header_(header), context_(context) {}

  void decide() {
    const std::span sides = std::span(group_).subspan(1);
    for (FoundFile& side : sides) {
      side.current = false;
      side.relation = SideFileRelation::kOlder;
    }
    bool has_one_in_use = false;
    for (FoundFile& side : sides) {
      if (!is_in_use(database_) || !is_in_use(side) || !is_named_after(side, database_)) continue;
      decide_named(side);
      has_one_in_use |= side.current;
    }
    if (!has_one_in_use) choose_among_others(sides);
    for (FoundFile& side : sides) {
      if (side.current) {
        side.relation = SideFileRelation::kApplied;
      } else if (side.entry.kind == FileKind::kWal && side.warnings.empty()) {
        side.entry.notes.emplace_back("not applied: it is not of its database's last state");
      }
    }
  }

 private:
  static void refuse(FoundFile& side, SideFileRelation relation, std::string_view why) {
    side.current = false;
    side.relation = relation;
    side.entry.notes.push_back(fmt::format("not applied: {}", why));
    side.warnings.push_back(fmt::format(
        "the {}{} was not applied: {}", side.entry.kind == FileKind::kWal ? "WAL" : "journal",
        side.entry.name ? " " + printable(*side.entry.name) : "", why));
  }

  // Where the database has holes, whatever is applied moves the count of faults.
  bool adds_faults(FoundFile& side) {
    if (!database_.content->unreadable({0, database_.content->size()}).empty()) return false;
    side.current = true;
    const size_t with = carving::count_faults(group_, context_);
    side.current = false;
    return with > 0 && with > carving::count_faults(group_, context_);
  }

  // SQLite would apply it, so it is refused only for a reason.
  void decide_named(FoundFile& side) {
    const bool is_wal = side.entry.kind == FileKind::kWal;
    const SideFileComparison comparison =
        compare_side_file(side, *database_.content, header_, context_);
    if (!comparison.fits ||
        (!is_wal && !read_journal(*side.content, header_.page_size, context_).hot())) {
      side.current = true;
      if (comparison.fits && contradicts(comparison) && !comparison.looks_refilled)
        refuse(side, SideFileRelation::kForeign, kForeign);
      return;
    }
    const std::string_view older =
        (is_wal ? sign_of_older_wal : sign_of_stale_journal)(side, comparison, header_, context_);
    if (contradicts(comparison) &&
        (!comparison.looks_refilled || !older.empty() || adds_faults(side)))
      return refuse(side, SideFileRelation::kForeign, kForeign);
    if (!older.empty()) {
      return refuse(
          side, SideFileRelation::kOlder,
          fmt::format("it is {} than the database ({})", is_wal ? "older" : "stale, older", older));
    }
    if (adds_faults(side)) {
      return refuse(
          side, is_wal ? SideFileRelation::kPossiblyNewer : SideFileRelation::kOlder,
          "it does not continue this state of the database, whose structure it would break");
    }
    side.current = true;
    if (shares_nothing(comparison)) {
      side.may_be_foreign = true;
      side.warnings.emplace_back(
          "a side file was applied that shares no row with the database, or few. A table was "
          "filled anew, "
          "or it belongs to another database, so the rows that it replaces are not called deleted");
    } else if (!is_wal) {
      side.warnings.emplace_back(
          "a hot journal was rolled back, as SQLite would do. If its transaction was committed "
          "after all, the rows whose fate is unknown for the reason not_committed are the live "
          "ones");
    }
  }

  // A journal is deleted at its commit. Under exclusive locking the change counter does not show
  // it.
  bool was_committed(FoundFile& side) {
    const SideFileComparison comparison =
        compare_side_file(side, *database_.content, header_, context_);
    return !is_in_use(side) && comparison.same_pages == 0 && comparison.different_pages > 0 &&
           carving::count_faults(group_, context_) == 0;
  }

  // Of side files that SQLite would not see, at most one is the database's last.
  void choose_among_others(std::span<FoundFile> sides) {
    std::vector<std::tuple<int, uint64_t, FoundFile*>> candidates;
    for (FoundFile& side : sides) {
      if (!side.warnings.empty()) continue;
      // SQLite has opened a database in use since its side files were deleted.
      if (is_in_use(database_) && !is_in_use(side)) {
        if (side.entry.kind == FileKind::kWal &&
            is_ahead(side, compare_side_file(side, *database_.content, header_, context_), header_,
                     context_)) {
          refuse(side, SideFileRelation::kPossiblyNewer,
                 "it was deleted before its commits reached the database");
        }
        continue;
      }
      const std::optional<int> merit = side.entry.kind == FileKind::kWal
                                           ? wal_merit(side, *database_.content, header_,
                                                       is_named_after(side, database_), context_)
                                       : is_unfinished(side, header_, context_) ? std::optional(2)
                                                                                : std::nullopt;
      if (merit) candidates.emplace_back(*merit, side.content->size(), &side);
    }
    std::ranges::sort(candidates, std::greater());
    candidates.resize(std::min(candidates.size(), kMostSideFilesTried));
    for (const auto& [merit, size, side] : candidates) {
      const bool is_wal = side->entry.kind == FileKind::kWal;
      if (!is_wal && was_committed(*side)) {
        refuse(*side, SideFileRelation::kOlder,
               "its transaction was committed: the database holds all of it");
        continue;
      }
      if (is_wal &&
          !sign_of_older_wal(*side, compare_side_file(*side, *database_.content, header_, context_),
                             header_, context_)
               .empty()) {
        continue;
      }
      if (adds_faults(*side)) {
        if (is_wal && merit > kMeritOfBeingAhead) side->relation = SideFileRelation::kPossiblyNewer;
        continue;
      }
      side->current = true;
      break;
    }
    for (FoundFile& side : sides) {
      if (!side.current && side.warnings.empty() && is_in_use(side) &&
          side.entry.kind == FileKind::kWal) {
        refuse(side, side.relation,
               side.relation == SideFileRelation::kOlder
                   ? "it is older than the database"
                   : "it does not continue this state of the database");
      }
    }
  }

  static constexpr std::string_view kForeign =
      "it belongs to another database, since its rows contradict this one's";

  FileGroup& group_;
  const FoundFile& database_;
  const DatabaseHeader& header_;
  const Context& context_;
};

}  // namespace

bool contradicts(const SideFileComparison& comparison) {
  return comparison.contradicting >= kFewestTellingRows &&
         comparison.contradicting > comparison.shared_cells;
}

bool belongs_by_content(const SideFileComparison& comparison, const FoundFile& side,
                        const FoundFile& database, const DatabaseHeader& header,
                        const Context& context) {
  // An application may ship with any rows, and rarely with a few that hold a time.
  if (history::FileOwner(side.entry).is_apart_from(history::FileOwner(database.entry)))
    return comparison.shared_timed_cells >= kRowsOfKinship && comparison.contradicting == 0;
  if (comparison.shared_timed_cells >
      history::thresholds::kClearMajority * comparison.contradicting)
    return true;
  if (comparison.contradicting + comparison.strange_cells == 0) {
    if (comparison.shared_cells > 0 || comparison.shared_short_cells >= kRowsOfKinship) return true;
  }
  // A transaction that is half written may have changed every row that its journal holds.
  return side.entry.kind == FileKind::kJournal && is_unfinished(side, header, context) &&
         comparison.related_cells + comparison.shared_cells + comparison.shared_short_cells > 0 &&
         comparison.partly_equal == comparison.contradicting;
}

void decide_current_side_files(FileGroup& group, const Context& context) {
  const FoundFile& database = group.front();
  if (const auto header =
          parse_database_header(database.content->read_bytes(0, kDatabaseHeaderSize)))
    return SideFileRules(group, *header, context).decide();
  for (FoundFile& side : std::span(group).subspan(1)) {
    side.current = is_in_use(database) && is_in_use(side) && is_named_after(side, database);
    if (!side.current) side.relation = SideFileRelation::kOlder;
  }
}

void decide_and_examine(FileGroup& group, const Context& context) {
  if (group.size() > 1 && group.front().entry.kind == FileKind::kDatabase) {
    if (const auto fault = fault_of([&] { decide_current_side_files(group, context); }))
      group.front().entry.notes.push_back(*fault);
  }
  examine_group(group, context);
}

}  // namespace sqlcarve
