#include "plugin/history/dating/dating_sink.h"

#include <fmt/format.h>

#include "plugin/model/internal_tables.h"

namespace sqlcarve::history {
namespace {

// About as much text as a batch of rows makes.
constexpr size_t kLinesInBatch = 1024;
// So that an explanation stays one sentence.
constexpr size_t kTablesExplained = 3;

}  // namespace

DatingSink::DatingSink(RowSink& next, const FileGroup& group, const Context& context)
    : next_(next),
      group_(group),
      context_(context),
      commits_(context),
      reported_(context.memory),
      gaps_(context.memory) {}

// No row is to be lost to a fault in telling its time.
void DatingSink::attempt(std::string_view what, const std::function<void()>& work) {
  if (const std::optional<std::string> fault = fault_of(std::cref(work)))
    warnings_.push_back(fmt::format("{} could not be read: {}", what, *fault));
}

void DatingSink::open(const recovery::Database& database) {
  for (const Table& table : database.schema().tables) tables_.emplace_back(table);
  attempt("the times of the live rows", [&] {
    for (uint32_t table = 0; table < tables_.size(); ++table) {
      context_.check_cancelled();
      sample_times(database, table, tables_[table]);
    }
  });
  attempt("Core Data's history",
          [&] { core_data_ = std::make_unique<CoreData>(database, context_); });
  for (const recovery::SideFile& side : database.side_files()) {
    if (!side.wal) continue;
    attempt("the commits of a WAL", [&] {
      const CommitLog log(database, side, context_);
      if (!log.warning().empty()) warnings_.push_back(log.warning());
      commits_.add(log, database, group_.at(side.part).entry, warnings_);
    });
  }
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
  for (auto& [key, same] : sets) {
    same.times.readings = same.times.counted.guess();
    for (Row* row : same.rows) {
      row->time = same.times.counted.time_of(row->values, same.times.readings);
      if (row->fate == Fate::kDeleted || row->fate == Fate::kChanged)
        bound_ending(*row, same.times, batch);
    }
    history->readings.push_back({key.first, std::move(same.times.readings)});
  }
  batch.history = std::move(history);
}

// From the surest evidence to the weakest, which is dropped where it contradicts.
void DatingSink::bound_ending(Row& row, const TableTimes& times, RowBatch& batch) const {
  Ending ending = row.ended != nullptr ? *row.ended : Ending();
  TimeBounds when;
  if (row.fate == Fate::kDeleted && row.rowid && is_of_live_table(row))
    when = core_data_->deletion_of(*row.table, {*row.rowid, *row.rowid});
  if (ending.part) when.narrow(commits_.time_of(*ending.part, ending.commit));
  when.narrow(ending.when);
  when.narrow({latest_own_time(row.values, times)});
  if (!when.is_known()) return;
  ending.when = when;
  row.ended = std::pmr::polymorphic_allocator<>(&batch.arena).new_object<Ending>(ending);
}

void DatingSink::close(const recovery::Database& database) {
  attempt("the gaps in the rowids", [&] {
    gaps_ =
        find_gaps({database, group_.front().entry, *core_data_, tables_, internal_tables(layout_)},
                  reported_, context_);
  });
  for (Gap& gap : gaps_) {
    gap.ended = commits_.deletion_of(gap.table, gap.rowids);
    TimeBounds when = core_data_->deletion_of(gap.table, gap.rowids);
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

std::string DatingSink::explain_gaps() const {
  std::map<uint32_t, uint64_t> by_table;
  for (const Gap& gap : gaps_) {
    if (gap.recovered < gap.rowids.size()) by_table[gap.table] += gap.rowids.size() - gap.recovered;
  }
  if (by_table.empty()) return "";
  std::vector<std::pair<uint32_t, uint64_t>> largest(by_table.begin(), by_table.end());
  std::ranges::stable_sort(largest, std::greater(), &std::pair<uint32_t, uint64_t>::second);
  std::string counts;
  for (const auto& [table, rows] :
       std::span(largest).first(std::min(largest.size(), kTablesExplained)))
    counts +=
        fmt::format("{}{} of \"{}\"", counts.empty() ? "" : ", ", rows, layout_.tables[table].name);
  if (largest.size() > kTablesExplained) counts += ", and more of other tables";
  return fmt::format("gaps in the rowids show rows that are gone without a record here ({})",
                     counts);
}

void DatingSink::complete(DatabaseSummary& summary) {
  if (summary.family && summary.family->order.value_or(1) > 1) gaps_.clear();
  if (const std::string sentence = explain_gaps(); !sentence.empty())
    summary.explanation += (summary.explanation.empty() ? "" : "; ") + sentence;
  summary.warnings.insert(summary.warnings.end(), warnings_.begin(), warnings_.end());
  pass_on(commits_.all(), &BatchHistory::commits);
  pass_on(std::span(gaps_), &BatchHistory::gaps);
}

}  // namespace sqlcarve::history
