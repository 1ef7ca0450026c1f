#include "plugin/history/dating/dating_sink.h"

#include <fmt/format.h>

#include "plugin/model/internal_tables.h"

namespace sqlcarve::history {
namespace {

// About as much text as a batch of rows makes.
constexpr size_t kLinesInBatch = 1024;
// So that an explanation stays one sentence.
constexpr size_t kTablesExplained = 3;

// No row ends before it came to be. Such a file has had its time set, and such a commit is dated by
// rows that came late, unless the row's own time is wrong.
bool predates_row(const std::optional<TimeBound>& end, TimeBasis basis,
                  const std::optional<TimeBound>& own) {
  return end && own && end->basis == basis && end->milliseconds < own->milliseconds;
}

}  // namespace

DatingSink::DatingSink(RowSink& next, uint32_t number, const FileGroup& group, NewestTimes& newest,
                       const Context& context)
    : next_(next),
      number_(number),
      group_(group),
      newest_(newest),
      context_(context),
      reported_(context.memory),
      gaps_(context.memory) {}

void DatingSink::open(const recovery::Database& database, const CommitLog* applied) {
  own_ = std::make_shared<StateTimes>(database, group_, applied, context_);
  for (const Table& table : database.schema().tables) tables_.emplace_back(table);
  attempt("the times of the live rows", own_->warnings, [&] {
    for (uint32_t table = 0; table < tables_.size(); ++table) {
      context_.check_cancelled();
      sample_times(database, table, tables_[table]);
    }
  });
}

void DatingSink::begin(const DatabaseLayout& layout) {
  layout_.tables = layout.tables;
  layout_.schema = layout.schema;
  next_.begin(layout);
}

Commit DatingSink::prepare(std::shared_ptr<const RowBatch> source) {
  auto batch = std::make_shared<RowBatch>();
  batch->rows = source->rows;
  batch->remnants = source->remnants;
  batch->source = std::move(source);
  date_rows(*batch);
  std::vector<ReportedRowid> rowids;
  for (const Row& row : batch->rows) {
    if (is_live(row) || !row.rowid || !is_of_live_table(row)) continue;
    rowids.push_back(
        {*row.table, row.fate == Fate::kDeleted && row.btree == BtreeKind::kTable, *row.rowid});
  }
  return [this, rowids = std::move(rowids), commit = next_.prepare(std::move(batch))] {
    reported_.insert(reported_.end(), rowids.begin(), rowids.end());
    if (commit) commit();
  };
}

TableTimes DatingSink::times_for(const Row& row) const {
  if (is_of_live_table(row) && tables_[*row.table].readings.size() == row.values.size())
    return tables_[*row.table];
  std::span<const ColumnInfo> declared;
  if (row.table) declared = layout_.tables.at(*row.table).columns;
  return {declared, row.values.size()};
}

// A column that the sample of live rows does not settle is judged by the rows of the batch too.
// Batches do not depend on the number of threads, so neither do the times.
void DatingSink::date_rows(RowBatch& batch) const {
  std::map<std::pair<std::optional<uint32_t>, size_t>, SameColumns> sets;
  auto set = sets.end();
  for (Row& row : batch.rows) {
    const std::pair key(row.table, row.values.size());
    if (set == sets.end() || set->first != key) set = sets.find(key);
    if (set == sets.end()) set = sets.emplace(key, SameColumns{times_for(row)}).first;
    set->second.times.counted.count(row.values);
    set->second.rows.push_back(&row);
  }
  auto history = std::make_shared<BatchHistory>();
  TimesByFamily families;
  for (auto& [key, same] : sets) {
    same.times.readings = same.times.counted.guess();
    for (Row* row : same.rows) {
      row->time = same.times.counted.time_of(row->values, same.times.readings);
      if (row->fate == Fate::kDeleted || row->fate == Fate::kChanged)
        bound_ending(*row, same.times, times_of_family(row->family, families), batch);
    }
    history->readings.push_back({key.first, std::move(same.times.readings)});
  }
  batch.history = std::move(history);
}

const StateTimes* DatingSink::times_of_family(uint32_t family, TimesByFamily& known) const {
  const auto [found, is_new] = known.try_emplace(family);
  if (is_new && family != 0) {
    const std::vector<uint32_t>& newest = newest_.related().family(family - 1).newest;
    if (newest.front() == number_) {
      found->second = own_;
    } else if (newest.size() == 1) {
      found->second = newest_.of(newest.front());
    }
  }
  return found->second.get();
}

// From the surest evidence to the weakest, which is dropped where it contradicts.
void DatingSink::bound_ending(Row& row, const TableTimes& times, const StateTimes* newest,
                              RowBatch& batch) const {
  Ending ending = row.ended != nullptr ? *row.ended : Ending();
  TimeBounds when;
  if (newest != nullptr) {
    const TableInfo* table = row.table ? &layout_.tables.at(*row.table) : nullptr;
    if (row.fate == Fate::kDeleted && row.rowid && table != nullptr &&
        table->origin != TableOrigin::kDropped)
      when = newest->recorded_deletion_of(table->name, *row.rowid);
    when.narrow(newest->commits.time_of(ending.commit));
  }
  const std::optional<TimeBound> own = latest_own_time(row.values, times);
  const bool is_disputed = predates_row(when.not_after, TimeBasis::kCommitTimes, own);
  if (is_disputed) when.not_after.reset();
  if (!predates_row(ending.when.not_after, TimeBasis::kFileTime, own)) when.narrow(ending.when);
  if (!is_disputed) when.narrow({own});
  if (!when.is_known()) return;
  ending.when = when;
  row.ended = std::pmr::polymorphic_allocator<>(&batch.arena).new_object<Ending>(ending);
}

void DatingSink::close(const recovery::Database& database) {
  const RelatedFiles& related = newest_.related();
  std::vector<uint32_t> older;
  if (const uint32_t number = related.membership(number_).family; number != Membership::kNoFamily) {
    const Family& family = related.family(number);
    if (std::ranges::count(family.newest, number_) == 0) return;
    std::ranges::copy_if(family.members, std::back_inserter(older), [&](uint32_t group) {
      return !related.facts(group).reference_only && std::ranges::count(family.newest, group) == 0;
    });
  }
  const auto for_each_older_state = [&](const std::function<void(const Database&)>& visit) {
    for (const uint32_t group : older) visit(related.open(group)->database());
  };
  attempt("the gaps in the rowids", own_->warnings, [&] {
    gaps_ = find_gaps({database, group_.front().entry, *own_->core_data, tables_,
                       internal_tables(layout_), for_each_older_state},
                      reported_, unlisted_, context_);
  });
  for (Gap& gap : gaps_) {
    gap.ended = own_->commits.deletion_of(gap.table, gap.rowids);
    if (gap.ended &&
        predates_row(gap.ended->when.not_after, TimeBasis::kCommitTimes, gap.made.not_before))
      gap.ended->when.not_after.reset();
    TimeBounds when = own_->core_data->deletion_of(gap.table, gap.rowids);
    if (!when.is_known()) continue;
    if (!gap.ended) gap.ended.emplace();
    when.narrow(gap.ended->when);
    gap.ended->when = when;
  }
}

template <typename Item>
void DatingSink::pass_on(std::span<Item> items, std::vector<Item> BatchHistory::*list) {
  const size_t batches = (items.size() + kLinesInBatch - 1) / kLinesInBatch;
  run_ordered(context_, batches, [&](size_t number, unsigned /*worker*/) {
    const std::span<Item> rest = items.subspan(number * kLinesInBatch);
    auto history = std::make_shared<BatchHistory>();
    std::ranges::move(rest.first(std::min(rest.size(), kLinesInBatch)),
                      std::back_inserter(*history.*list));
    auto batch = std::make_shared<RowBatch>();
    batch->history = std::move(history);
    return next_.prepare(std::move(batch));
  });
}

std::string DatingSink::list_largest(const RowidsByTable& by_table) const {
  std::vector<std::pair<uint32_t, uint64_t>> largest(by_table.begin(), by_table.end());
  std::ranges::stable_sort(largest, std::greater(), &std::pair<uint32_t, uint64_t>::second);
  std::string counts;
  for (const auto& [table, rows] :
       std::span(largest).first(std::min(largest.size(), kTablesExplained)))
    counts +=
        fmt::format("{}{} of \"{}\"", counts.empty() ? "" : ", ", rows, layout_.tables[table].name);
  if (largest.size() > kTablesExplained) counts += ", and more of other tables";
  return counts;
}

void DatingSink::explain_gaps(std::string& explanation) const {
  RowidsByTable unrecovered;
  for (const Gap& gap : gaps_) {
    if (gap.recovered < gap.rowids.size())
      unrecovered[gap.table] += gap.rowids.size() - gap.recovered;
  }
  const auto say = [&](std::string_view what, const RowidsByTable& counts, std::string_view why) {
    if (counts.empty()) return;
    explanation += fmt::format("{}{} ({}): {}", explanation.empty() ? "" : "; ", what,
                               list_largest(counts), why);
  };
  say("gaps in the rowids have no record here", unrecovered,
      "rows were deleted or replaced, or those rowids were skipped");
  say("long runs of missing rowids are not listed as gaps", unlisted_,
      "the application set the counter, or that many rows are gone");
}

void DatingSink::complete(DatabaseSummary& summary) {
  if (!own_) return;
  explain_gaps(summary.explanation);
  summary.warnings.insert(summary.warnings.end(), own_->warnings.begin(), own_->warnings.end());
  pass_on(own_->commits.all(), &BatchHistory::commits);
  pass_on(std::span(gaps_), &BatchHistory::gaps);
}

}  // namespace sqlcarve::history
