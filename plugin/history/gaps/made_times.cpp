#include "plugin/history/gaps/made_times.h"

#include "plugin/base/map_ordered.h"
#include "plugin/format/table_rows.h"

namespace sqlcarve::history {
namespace {

// The rows around a gap whose times must be in the order of their rowids. Eight times in no order
// are so once in 40,320.
constexpr ptrdiff_t kNeighbours = 8;
// A table may have fewer. Five are in order once in 120.
constexpr ptrdiff_t kFewestNeighbours = 5;

// So that the times of only some thousands of rows are held at once.
constexpr size_t kGapsDatedTogether = 8192;

struct DatedRow {
  int64_t rowid = 0;
  Moment moment;
};

std::vector<uint32_t> leaves_near(std::span<const Gap> gaps, const LiveRowids& live) {
  std::vector<bool> is_near(live.leaves.size());
  // The gap may lie at the very edge of the first leaf, so its rows are not counted.
  const auto mark_from = [&](size_t leaf, ptrdiff_t step) {
    is_near[leaf] = true;
    for (ptrdiff_t rows = 0; rows < kNeighbours && (leaf += step) < is_near.size();) {
      is_near[leaf] = true;
      rows += std::max<ptrdiff_t>(live.rows_on_leaf[leaf], 1);
    }
  };
  for (const Gap& gap : gaps) {
    const auto next = std::ranges::upper_bound(live.runs, gap.rowids.last, {},
                                               [](const LiveRun& run) { return run.rowids.first; });
    if (next != live.runs.end()) mark_from(next->first_leaf, 1);
    if (next != live.runs.begin()) mark_from(std::prev(next)->last_leaf, -1);
  }
  std::vector<uint32_t> leaves;
  for (size_t leaf = 0; leaf < is_near.size(); ++leaf) {
    if (is_near[leaf]) leaves.push_back(live.leaves[leaf]);
  }
  return leaves;
}

TimeBounds made_between(std::span<const DatedRow> rows, RowidRun gap) {
  const auto next = std::ranges::upper_bound(rows, gap.last, {}, &DatedRow::rowid);
  // Half on each side, as far as there are so many.
  const ptrdiff_t before =
      std::min(next - rows.begin(), kNeighbours - std::min(rows.end() - next, kNeighbours / 2));
  const ptrdiff_t after = std::min(rows.end() - next, kNeighbours - before);
  if (before + after < kFewestNeighbours ||
      !std::ranges::is_sorted(next - before, next + after, {},
                              [](const DatedRow& row) { return row.moment.earliest; })) {
    return {};
  }
  Coarseness coarseness;
  for (const DatedRow& row : std::span(next - before, next + after)) coarseness.take(row.moment);
  TimeBounds made;
  if (before > 0) made.not_before = {std::prev(next)->moment.earliest, TimeBasis::kOwnTime};
  if (after > 0)
    made.not_after = {next->moment.latest + coarseness.most_cut_off(), TimeBasis::kOwnTime};
  return made;
}

void date_some_gaps(std::span<Gap> gaps, const recovery::Database& database,
                    const TableTimes& times, const LiveRowids& live, const Context& context) {
  const uint32_t column = *times.made_column;
  const std::vector<uint32_t> leaves = leaves_near(gaps, live);
  std::pmr::vector<DatedRow> rows(context.memory);
  run_in_parts<uint32_t>(context, leaves, [&](std::span<const uint32_t> part) -> Commit {
    std::vector<DatedRow> found;
    const auto take = [&](const TableRow& row) {
      const std::optional<Moment> moment = moment_in(row.values.at(column), times.readings[column],
                                                     database.pager().header().encoding);
      if (moment && row.rowid > 0) found.push_back({row.rowid, *moment});
    };
    for_each_row_on(part, database.pager(), database.schema(), database.map(), gaps.front().table,
                    take, Wanted::kShortValues);
    return
        [&rows, found = std::move(found)] { rows.insert(rows.end(), found.begin(), found.end()); };
  });
  for (Gap& gap : gaps) {
    gap.made = made_between(rows, gap.rowids);
    gap.made_column = column;
  }
}

}  // namespace

void date_gaps(std::span<Gap> gaps, const recovery::Database& database, const TableTimes& times,
               const LiveRowids& live, const Context& context) {
  for (size_t done = 0; times.made_column && done < gaps.size(); done += kGapsDatedTogether) {
    date_some_gaps(gaps.subspan(done, std::min(gaps.size() - done, kGapsDatedTogether)), database,
                   times, live, context);
  }
}

}  // namespace sqlcarve::history
