#include "plugin/history/dating/dated_commits.h"

#include <fmt/format.h>

#include "plugin/history/clocks/written_times.h"

namespace sqlcarve::history {
namespace {

// FAT keeps the time of a file in steps of two seconds, and we keep no fraction of any.
constexpr int64_t kFileTimeStep = 2000;
constexpr int64_t kLatestFileSecond = int64_t{1} << 40;

Change kind_of(const RowChange& change) {
  return !change.before ? Change::kInserted : change.after ? Change::kUpdated : Change::kDeleted;
}

std::vector<TableChangeList> list_changes(std::span<const RowChange> changes) {
  std::vector<TableChangeList> lists;
  const LoggedTree* tree = nullptr;
  for (const RowChange& change : changes) {
    if (tree == nullptr || tree->name != change.tree->name) {
      tree = change.tree;
      lists.push_back({tree->object.name, tree->table == nullptr || !tree->table->without_rowid});
    }
    TableChangeList& list = lists.back();
    const auto kind = static_cast<size_t>(kind_of(change));
    ++list.counts[kind];
    if (!list.has_rowids) continue;
    std::vector<RowidRun>& runs = list.rowids[kind];
    if (!runs.empty() && runs.back().last < change.key && runs.back().last + 1 == change.key) {
      runs.back().last = change.key;
    } else {
      runs.push_back({change.key, change.key});
    }
  }
  return lists;
}

// No commit is later than the last write to its file, or than a snapshot that holds the file. A
// file's time that is earlier than its own commits is wrong, and bounds none of them.
TimeBounds bound_by_file(const FileEntry& file, const TimeBounds& last_commit) {
  TimeBounds bounds{last_commit.not_before};
  const auto take = [&](int64_t seconds, TimeBasis basis) {
    if (seconds > 0 && seconds < kLatestFileSecond)
      bounds.narrow({.not_after = TimeBound{seconds * 1000 + kFileTimeStep, basis}});
  };
  if (file.listing) take(file.listing->modified, TimeBasis::kFileTime);
  for (const LayerStep& step : file.layers)
    take(step.snapshot_time.value_or(0), TimeBasis::kSnapshotTime);
  return {.not_after = bounds.not_after};
}

void warn_if_spoilt(const Wal& wal, size_t commits, std::vector<std::string>& warnings) {
  const auto lost = std::ranges::count_if(wal.frames, [](const WalFrame& frame) {
    return frame.state == FrameState::kUnverified && frame.ends_transaction;
  });
  if (lost == 0) return;
  warnings.push_back(
      fmt::format("the WAL is spoilt, and only the commits before the damage are listed: {}. Later "
                  "commits that "
                  "cannot be replayed: at least {}",
                  commits, lost));
}

void warn_if_disputed(std::span<const uint32_t> commits, std::vector<std::string>& warnings) {
  if (commits.empty()) return;
  warnings.push_back(fmt::format(
      "the times that the WAL's commits wrote go back and then rise again, as when the clock is "
      "set or older rows are imported; those times give no bounds for {} commits between {} and {}",
      commits.size(), commits.front() + 1, commits.back() + 1));
}

}  // namespace

void DatedCommits::add(const CommitLog& log, const recovery::Database& database,
                       const FileEntry& file, std::vector<std::string>& warnings) {
  warn_if_spoilt(*database.side_file(log.part())->wal, log.commits().size(), warnings);
  if (log.commits().empty()) return;
  std::pmr::vector<WrittenTime> written = read_written_times(log, database, warnings, context_);
  const std::optional<int64_t> already_past =
      written.empty() ? std::nullopt : latest_time_before(log, database, context_);
  auto [bounds, disputed] = bound_commits(log.commits().size(), written, already_past);
  warn_if_disputed(disputed, warnings);
  const TimeBounds by_file = bound_by_file(file, bounds.back());
  last_file_ = file.id;
  for (const LoggedCommit& commit : log.commits()) {
    TimeBounds& when = bounds.at(commit.number - 1);
    when.narrow(by_file);
    commits_.push_back({log.part(), commit.number, commit.frame, commit.complete, when,
                        list_changes(commit.changes)});
  }
}

void DatedCommits::mark_as_applied(const CommitLog& log,
                                   const std::map<std::string, uint32_t, std::less<>>& tables) {
  applied_file_ = last_file_;
  applied_count_ = log.commits().size();
  first_applied_ = commits_.size() - applied_count_;
  for (const LoggedCommit& commit : log.commits()) {
    for (const RowChange& change : commit.changes) {
      if (change.after || change.table_rebuilt) continue;
      const std::string& name = change.tree->object.name;
      const auto table = tables.find(name);
      if (table == tables.end() ||
          log.changes_after(commit.number, name, change.key).first != nullptr)
        continue;
      deletions_.push_back({table->second, commit.number, change.key});
    }
  }
  std::ranges::sort(deletions_, {},
                    [](const Deletion& each) { return std::pair(each.table, each.rowid); });
}

TimeBounds DatedCommits::time_of(uint32_t number) const {
  if (number == 0 || number > applied_count_) return {};
  return commits_[first_applied_ + number - 1].when;
}

std::optional<Ending> DatedCommits::deletion_of(uint32_t table, RowidRun rowids) const {
  const auto key = [](const Deletion& each) { return std::pair(each.table, each.rowid); };
  const auto begin = std::ranges::lower_bound(deletions_, std::pair(table, rowids.first), {}, key);
  const auto end = std::ranges::upper_bound(deletions_, std::pair(table, rowids.last), {}, key);
  if (static_cast<uint64_t>(end - begin) != rowids.size()) return std::nullopt;
  const DatedCommit& first = commits_.at(first_applied_ + begin->commit - 1);
  Ending ending{applied_file_, first.number, first.frame, first.when};
  for (const Deletion& deletion : std::span(begin, end)) {
    if (deletion.commit == begin->commit) continue;
    ending.commit = ending.frame = 0;
    ending.when.widen(time_of(deletion.commit));
  }
  return ending;
}

}  // namespace sqlcarve::history
