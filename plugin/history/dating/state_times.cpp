#include "plugin/history/dating/state_times.h"

#include <fmt/format.h>

namespace sqlcarve::history {
namespace {

// Each holds all commits of a WAL. Reading one again costs only time.
constexpr size_t kMostKeptTimes = 64;

}  // namespace

void attempt(std::string_view what, std::vector<std::string>& warnings,
             const std::function<void()>& work) {
  if (const std::optional<std::string> fault = fault_of(std::cref(work)))
    warnings.push_back(fmt::format("{} could not be read: {}", what, *fault));
}

StateTimes::StateTimes(const Database& database, const FileGroup& group, const CommitLog* applied,
                       const Context& context)
    : commits(context) {
  for (uint32_t table = 0; table < database.schema().tables.size(); ++table)
    tables.emplace(database.schema().tables[table].object.name, table);
  attempt("Core Data's history", warnings,
          [&] { core_data = std::make_unique<CoreData>(database, context); });
  for (const recovery::SideFile& side : database.side_files()) {
    if (!side.wal) continue;
    attempt("the commits of a WAL", warnings, [&] {
      std::optional<CommitLog> other;
      const bool is_applied = applied != nullptr && applied->part() == side.part;
      const CommitLog& log = is_applied ? *applied : other.emplace(database, side, context);
      if (!log.warning().empty()) warnings.push_back(log.warning());
      commits.add(log, database, group.at(side.part).entry, warnings);
      if (is_applied) commits.mark_as_applied(log, tables);
    });
  }
}

TimeBounds StateTimes::recorded_deletion_of(std::string_view table, int64_t rowid) const {
  const auto number = tables.find(table);
  if (number == tables.end()) return {};
  return core_data->deletion_of(number->second, {rowid, rowid});
}

std::shared_ptr<const StateTimes> NewestTimes::of(uint32_t group) {
  const std::lock_guard lock(mutex_);
  if (const auto known = kept_.find(group); known != kept_.end()) return known->second;
  if (kept_.size() == kMostKeptTimes) kept_.clear();
  const std::shared_ptr<const LiveState> state = related_.open(group);
  auto times =
      std::make_shared<StateTimes>(state->database(), state->group(), state->commits(), context_);
  return kept_[group] = std::move(times);
}

}  // namespace sqlcarve::history
