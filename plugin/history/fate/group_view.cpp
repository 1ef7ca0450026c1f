#include "plugin/history/fate/group_view.h"

#include <algorithm>

namespace sqlcarve::history {
namespace {

using Age = RowHistory::Age;

// SQLite leaves the salt zero in frames that it means to write again at the commit.
bool is_uncommitted(const Wal& wal, uint32_t number, bool is_whole, bool is_last) {
  const WalFrame& frame = wal.frames.at(number - 1);
  if (frame.state == FrameState::kCommitted) return false;
  if (frame.salt == 0 || (is_last && frame.state != FrameState::kOlderSalt)) return true;
  if (!is_whole) return false;
  for (const WalFrame& later : std::span(wal.frames).subspan(number - 1)) {
    if (later.salt != frame.salt) break;
    if (later.ends_transaction) return false;
  }
  return true;
}

// A journal holds pages as they were before its transaction. After a commit they differ from the
// database's, and after a rollback they do not.
bool shows_rollback(const Database& database, const recovery::SideFile& side) {
  if (!side.journal || side.journal->records.empty()) return false;
  Page before;
  Page now;
  return std::ranges::all_of(side.journal->records, [&](const JournalRecord& record) {
    return record.nonce != side.journal->records.front().nonce ||
           (database.pager().read_at(place_of(side.part, record), before) &&
            database.pager().read(record.page, now) && before.buffer == now.buffer);
  });
}

// In milliseconds. Nothing unless its file system tells.
std::optional<TimeBound> last_write_of(const FileGroup& group) {
  int64_t last = 0;
  for (const FoundFile& file : group) {
    if (!file.current) continue;
    if (!file.entry.listing || file.entry.listing->modified == 0) return std::nullopt;
    last = std::max(last, file.entry.listing->modified);
  }
  return TimeBound{last * 1000, TimeBasis::kFileTime};
}

Verdict fate_of_live_rows(const FileGroup& state) {
  if (state.front().entry.allocation_unknown)
    return {Fate::kUnknown, FateReason::kAllocationUnknown};
  return {exists(state.front().entry) ? Fate::kPresent : Fate::kFileDeleted,
          FateReason::kInNewestState};
}

}  // namespace

GroupView::GroupView(const RelatedFiles& related, uint32_t number, const FileGroup& group,
                     const Database& database, const FileIdOf& id_of, const Context& context)
    : related_(related),
      number_(number),
      group_(group),
      database_(database),
      id_of_(id_of),
      loose_(related.loose_pages().of_group(number)),
      own_rows_(fate_of_live_rows(group)) {
  if (!database.has_live_state() || !related.facts(number).is_state) return;
  family_ = related.membership(number).family;
  own_state_ = std::make_shared<LiveState>(group, database, context);
  is_only_newest_ = related.family(*family_).newest == std::vector{number};
  for (const recovery::SideFile& side : database.side_files()) {
    if (!side.journal || !group[side.part].current) continue;
    has_hot_journal_ |= side.journal->hot();
    was_rolled_back_ |= side.journal->hot() || shows_rollback(database, side);
  }
}

Place GroupView::page_of(const Place& place) const {
  Place page = place;
  const recovery::SideFile* side = database_.side_file(place.part);
  const auto start_among = [&](const auto& versions) {
    const auto next = std::ranges::upper_bound(
        versions, place.offset, {}, [](const auto& version) { return version.page_offset; });
    return next == versions.begin() ? place.offset : std::prev(next)->page_offset;
  };
  page.offset = side == nullptr ? place.offset - place.offset % database_.pager().header().page_size
                : side->wal     ? start_among(side->wal->frames)
                                : start_among(side->journal->records);
  return page;
}

const PageClue* GroupView::clue_of(const Row& row) const {
  if (loose_ == nullptr) return nullptr;
  const std::optional<uint32_t> page = related_.loose_pages().find(*loose_, page_of(row.place));
  return page ? &related_.loose_pages().clue(*page) : nullptr;
}

std::optional<uint32_t> GroupView::family_of(const Row& row) const {
  if (family_ || loose_ == nullptr) return family_;
  const PageClue* clue = clue_of(row);
  const uint32_t family = clue != nullptr        ? clue->family
                          : loose_->is_side_file ? loose_->family
                                                 : Membership::kNoFamily;
  return family == Membership::kNoFamily ? std::nullopt : std::optional(family);
}

const std::vector<Candidate>& GroupView::candidates(uint32_t family) const {
  const std::lock_guard lock(mutex_);
  if (const auto known = candidates_.find(family); known != candidates_.end()) return known->second;
  std::vector<Candidate> opened;
  for (const uint32_t group : related_.family(family).newest)
    opened.push_back({group, group == number_ ? own_state_ : related_.open(group)});
  return candidates_[family] = std::move(opened);
}

std::optional<FateReason> GroupView::doubt_of(const Row& row, const PageClue* clue) const {
  if (row.region == Region::kBtree && row.status == RowStatus::kLive && row.place.part != 0)
    return std::nullopt;
  if (family_ && clue != nullptr && clue->family != *family_ && !is_live(row))
    return FateReason::kFamilyUnclear;
  const FoundFile& file = group_[row.place.part];
  if (file.relation == SideFileRelation::kPossiblyNewer) return FateReason::kPossiblyNewer;
  if (file.relation == SideFileRelation::kForeign) return FateReason::kNoNewestState;
  if (const recovery::SideFile* side = database_.side_file(row.place.part)) {
    // A carved WAL may have lost its commits with its end.
    const bool is_whole = file.entry.status == FileStatus::kValidated;
    const bool uncommitted = side->wal && row.place.frame != 0 &&
                             is_uncommitted(*side->wal, row.place.frame, is_whole,
                                            family_ && file.relation != SideFileRelation::kOlder);
    return uncommitted ? std::optional(FateReason::kNotCommitted) : std::nullopt;
  }
  if (!family_) return std::nullopt;
  if (std::ranges::any_of(group_, &FoundFile::may_be_foreign)) return FateReason::kFamilyUnclear;
  const Pager& pager = database_.pager();
  if (has_hot_journal_ &&
      (pager.overlay().contains(row.place.page) || row.place.page > pager.page_count())) {
    return FateReason::kNotCommitted;
  }
  if (std::ranges::binary_search(file.entry.unproven_pages, row.place.page))
    return FateReason::kUnprovenBytes;
  return std::nullopt;
}

void GroupView::describe(const Row& row, const Table* table, RowidRange rowids,
                         const Candidate& candidate, RowHistory& history,
                         Whereabouts& where) const {
  const PageClue* clue = clue_of(row);
  const FoundFile& file = group_[row.place.part];
  const uint32_t family = related_.membership(candidate.group).family;
  const std::vector<uint32_t>& newest = related_.family(family).newest;
  history.doubt =
      related_.family(family).has_more_candidates ? FateReason::kOrderUnclear : doubt_of(row, clue);
  history.of_live_rows = fate_of_live_rows(candidate.state->group());
  // In WAL mode nothing reaches the database file before its commit.
  if ((row.region == Region::kFreelist || row.region == Region::kOrphanPage) && family_ &&
      !database_.pager().header().wal_mode) {
    history.rollback =
        was_rolled_back_ ? RowHistory::Rollback::kShown : RowHistory::Rollback::kPossible;
  }
  // A carved side file may have taken in blocks of another user's.
  if (clue != nullptr && clue->family != Membership::kNoFamily && !clue->is_personal &&
      !clue->by_elimination &&
      (!family_ || (clue->series != 0 && !file.entry.name && !file.current)))
    history.beyond_shared_rows = rowids.last > clue->highest_known_rowid;
  const bool in_live_page = row.region <= Region::kGap;
  bool was_rebuilt =
      !in_live_page && (family_ ? database_ : candidate.state->database()).schema_was_changed();

  if (candidate.group == number_) {
    if (!file.current && !file.warnings.empty()) history.age = Age::kUnclear;
  } else if (family_) {
    const Membership& own = related_.membership(number_);
    history.age = std::ranges::count(newest, number_) > 0 ? Age::kUnclear : Age::kOlder;
    const auto found = own.overlap.tables.find(table != nullptr ? table->object.name : "");
    const TableOverlap shared = found != own.overlap.tables.end() ? found->second : TableOverlap();
    if (is_live(row) && history.age == Age::kOlder) where.highest_kept = shared.highest_kept;
    was_rebuilt |=
        (shared.renumbered || shared.agreeing == 0) &&
        related_.facts(number_).schema_cookie != related_.facts(candidate.group).schema_cookie;
    const bool is_one_table =
        own.kinship == Kinship::kProven || (shared.timed > 0 && shared.unrelated == 0) ||
        (shared.goes_on && own.overlap.absent_between >= thresholds::kFewestTellingRows);
    history.beyond_shared_rows |= !is_one_table && rowids.last > shared.highest_kept;
  } else {
    const uint32_t counter = related_.facts(candidate.group).change_counter;
    const uint32_t own = loose_ != nullptr ? loose_->change_counter.value_or(counter) : counter;
    history.by_elimination = clue != nullptr && clue->by_elimination;
    history.age = own > counter && counter != 0             ? Age::kNewer
                  : own < counter || history.by_elimination ? Age::kOlder
                                                            : Age::kUnclear;
  }
  where.rowid_may_have_changed = was_rebuilt && table != nullptr && !table->rowid_alias;
}

Ending GroupView::ending_of(const Row& row, const Candidate& candidate, uint32_t commit) const {
  Ending ending;
  if (const CommitLog* log = commit != 0 ? candidate.state->commits() : nullptr) {
    ending = {.commit = commit, .frame = log->commits()[commit - 1].frame};
    // The files of a group have ids that follow each other.
    if (const std::optional<int64_t> first = id_of(candidate.group))
      ending.file = *first + log->part();
  }
  const auto time_of = [&](uint32_t group, const FileGroup& files) {
    const std::optional<int64_t> snapshot = related_.facts(group).snapshot_time;
    return snapshot ? TimeBound{*snapshot * 1000, TimeBasis::kSnapshotTime} : last_write_of(files);
  };
  ending.when.not_after = time_of(candidate.group, candidate.state->group());
  // A file system cuts the fraction off, and FAT an odd second too.
  if (ending.when.not_after) ending.when.not_after->milliseconds += 2000;
  if (is_live(row)) ending.when.narrow({time_of(number_, group_)});
  return ending;
}

}  // namespace sqlcarve::history
