#include "plugin/history/clocks/commit_times.h"

#include <algorithm>

namespace sqlcarve::history {
namespace {

// A column is a clock if at least this many of its times, and this share of them, rise from commit
// to commit. Four times in no order rise once in 24; the share leaves room for rows that come late.
constexpr size_t kFewestRisingTimes = 4;
constexpr double kShareOfTimesInOrder = 0.75;
// A column that is always the same span after another clock is a term, computed from that clock. A
// shorter span may be the offset of a time zone, and then either column may be the one in UTC.
constexpr int64_t kShortestTerm = int64_t{15} * 3'600'000;
// Both may be cut to whole seconds.
constexpr int64_t kJitterOfTerm = 2000;

// The times of one column that are in order, by commit.
using Clock = std::vector<WrittenTime*>;

// The longest selection of one column's times that never goes back. One time that lies far ahead
// must not put all later ones out of order.
Clock longest_in_order(std::span<WrittenTime> column) {
  std::vector<size_t> ends;  // By length: of the selection that ends earliest.
  std::vector<size_t> before(column.size());
  const auto time_at = [&](size_t index) { return column[index].moment.earliest; };
  for (size_t index = 0; index < column.size(); ++index) {
    const size_t length =
        std::ranges::upper_bound(ends, time_at(index), {}, time_at) - ends.begin();
    if (length > 0) before[index] = ends[length - 1];
    ends.resize(std::max(ends.size(), length + 1));
    ends[length] = index;
  }
  Clock chosen(ends.size());
  for (size_t length = ends.size(), index = ends.back(); length-- > 0; index = before[index])
    chosen[length] = &column[index];
  return chosen;
}

bool is_clock(const Clock& in_order, size_t written) {
  size_t rising = 1;
  for (size_t i = 1; i < in_order.size(); ++i)
    rising += in_order[i]->moment.earliest > in_order[i - 1]->moment.earliest ? 1 : 0;
  return rising >= kFewestRisingTimes && static_cast<double>(in_order.size()) >=
                                             kShareOfTimesInOrder * static_cast<double>(written);
}

void allow_for_coarseness(const Clock& clock) {
  Coarseness coarseness;
  for (const WrittenTime* time : clock) coarseness.take(time->moment);
  for (WrittenTime* time : clock) time->moment.latest += coarseness.most_cut_off();
}

bool rises_as_a_clock(std::span<const WrittenTime> times) {
  size_t rising = 1;
  for (size_t i = 1; i < times.size(); ++i) {
    if (times[i].moment.earliest < times[i - 1].moment.earliest) rising = 1;
    if (times[i].moment.earliest > times[i - 1].moment.earliest) ++rising;
    if (rising == kFewestRisingTimes) return true;
  }
  return false;
}

// Times that were left out of a clock, and yet rise among themselves, are a second clock: the
// device's was set, or older rows were imported. Which of the two was right cannot be told.
void mark_disputed(std::span<const WrittenTime> column, const Clock& clock,
                   std::vector<bool>& is_disputed) {
  const WrittenTime* left_out = column.data();
  uint32_t first_commit = 0;
  const auto judge_up_to = [&](const WrittenTime* end, size_t end_commit) {
    if (!rises_as_a_clock({left_out, end})) return;
    for (size_t commit = first_commit; commit < end_commit; ++commit) is_disputed[commit] = true;
  };
  for (const WrittenTime* kept : clock) {
    judge_up_to(kept, kept->commit);
    left_out = kept + 1;
    first_commit = kept->commit + 1;
  }
  judge_up_to(column.data() + column.size(), is_disputed.size());
}

std::vector<Clock> find_clocks(std::span<WrittenTime> written, std::vector<bool>& is_disputed) {
  std::ranges::sort(written, {},
                    [](const WrittenTime& time) { return std::pair(time.column, time.commit); });
  std::vector<Clock> clocks;
  for (auto begin = written.begin(); begin != written.end();) {
    const auto end = std::ranges::upper_bound(written, begin->column, {}, &WrittenTime::column);
    Clock in_order = longest_in_order({begin, end});
    if (begin->is_save || is_clock(in_order, end - begin)) {
      if (!begin->is_save) allow_for_coarseness(in_order);
      mark_disputed({begin, end}, in_order, is_disputed);
      clocks.push_back(std::move(in_order));
    }
    begin = end;
  }
  return clocks;
}

// By commit: the lowest and the highest time that any clock shows in it.
std::vector<Moment> extremes_of(std::span<const Clock> clocks, size_t commits) {
  std::vector<Moment> extremes(commits, {INT64_MAX, INT64_MIN});
  for (const Clock& clock : clocks) {
    for (const WrittenTime* time : clock) {
      Moment& all = extremes.at(time->commit);
      all = {std::min(all.earliest, time->moment.earliest),
             std::max(all.latest, time->moment.latest)};
    }
  }
  return extremes;
}

template <typename Test>
bool holds_for_most(const Clock& clock, const Test& test) {
  return 2 * static_cast<size_t>(std::ranges::count_if(clock, test)) > clock.size();
}

void drop_terms(std::vector<Clock>& clocks, size_t commits) {
  const std::vector<Moment> extremes = extremes_of(clocks, commits);
  const auto lead_of = [&](const WrittenTime* time) {
    return time->moment.earliest - extremes[time->commit].earliest;
  };
  std::erase_if(clocks, [&](const Clock& clock) {
    const int64_t term = lead_of(clock[clock.size() / 2]);
    return !clock.front()->is_save && term >= kShortestTerm &&
           holds_for_most(clock, [&](const WrittenTime* time) {
             return std::abs(lead_of(time) - term) <= kJitterOfTerm;
           });
  });
}

TimeBasis basis_of(const WrittenTime& time) {
  return time.is_save ? TimeBasis::kCoreDataHistory : TimeBasis::kCommitTimes;
}

// A commit is no earlier than a time that it or an earlier commit wrote. Where two clocks disagree,
// either may be the true one. So a time is not used if a later commit wrote an earlier one, nor a
// clock of which that is mostly so, and within a commit the lowest counts.
void bound_from_below(std::span<const Clock> clocks, std::span<const Moment> extremes,
                      std::span<TimeBounds> bounds) {
  std::vector<int64_t> lowest_from(bounds.size() + 1, INT64_MAX);
  for (size_t commit = bounds.size(); commit-- > 0;)
    lowest_from[commit] = std::min(lowest_from[commit + 1], extremes[commit].earliest);
  const auto is_ahead = [&](const WrittenTime* time) {
    return time->moment.earliest > lowest_from[time->commit + 1];
  };
  for (const Clock& clock : clocks) {
    if (holds_for_most(clock, is_ahead)) continue;
    for (const WrittenTime* time : clock) {
      if (time->moment.earliest == lowest_from[time->commit])
        bounds[time->commit].not_before = {time->moment.earliest, basis_of(*time)};
    }
  }
  for (size_t commit = 1; commit < bounds.size(); ++commit) {
    if (!bounds[commit].not_before) bounds[commit].not_before = bounds[commit - 1].not_before;
  }
}

// A commit is no later than a time that a later commit read from the clock. A time that is not
// later than all before it may be a copy, as when a chat is given the time of its last message. So
// may the first time of a column, and one that is no later than what the database already held.
void bound_from_above(std::span<const Clock> clocks, std::span<const Moment> extremes,
                      int64_t already_past, std::span<TimeBounds> bounds) {
  std::vector<int64_t> highest_before(bounds.size() + 1, INT64_MIN);
  for (size_t commit = 0; commit < bounds.size(); ++commit)
    highest_before[commit + 1] = std::max(highest_before[commit], extremes[commit].latest);
  const auto is_behind = [&](const WrittenTime* time) {
    return time->moment.latest < highest_before[time->commit];
  };
  for (const Clock& clock : clocks) {
    if (holds_for_most(clock, is_behind)) continue;
    for (const WrittenTime* time : clock) {
      const int64_t latest = time->moment.latest;
      if (time->commit > 0 && (time != clock.front() || time->is_save) &&
          latest == extremes[time->commit].latest && latest > highest_before[time->commit] &&
          (time->is_save || time->moment.earliest > already_past)) {
        bounds[time->commit - 1].not_after = {latest, basis_of(*time)};
      }
    }
  }
  for (size_t commit = bounds.size(); commit-- > 1;) {
    if (!bounds[commit - 1].not_after) bounds[commit - 1].not_after = bounds[commit].not_after;
  }
}

}  // namespace

CommitBounds bound_commits(size_t commits, std::span<WrittenTime> written,
                           std::optional<int64_t> already_past) {
  std::vector<bool> is_disputed(commits);
  std::vector<Clock> clocks = find_clocks(written, is_disputed);
  // Beside the true time of a commit, its other times tell nothing.
  std::vector<bool> has_save(commits);
  for (const WrittenTime& time : written) {
    if (time.is_save) has_save.at(time.commit) = true;
  }
  drop_terms(clocks, commits);
  for (Clock& clock : clocks) {
    std::erase_if(
        clock, [&](const WrittenTime* time) { return has_save[time->commit] && !time->is_save; });
  }
  const std::vector<Moment> extremes = extremes_of(clocks, commits);
  std::vector<TimeBounds> bounds(commits);
  bound_from_below(clocks, extremes, bounds);
  bound_from_above(clocks, extremes, already_past.value_or(INT64_MIN), bounds);
  std::vector<uint32_t> disputed;
  for (uint32_t commit = 0; commit < commits; ++commit) {
    if (!is_disputed[commit] || has_save[commit]) continue;
    bounds[commit] = {};
    disputed.push_back(commit);
  }
  for (const WrittenTime& time : written) {
    if (!time.is_save) continue;
    bounds[time.commit] = {TimeBound{time.moment.earliest, basis_of(time)},
                           TimeBound{time.moment.latest, basis_of(time)}};
  }
  return {std::move(bounds), std::move(disputed)};
}

}  // namespace sqlcarve::history
