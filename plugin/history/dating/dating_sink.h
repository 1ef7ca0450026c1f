// The stage after the verdicts. It gives rows their times, bounds when they ended, and adds the
// group's commits and gaps.
#pragma once

#include "plugin/history/dating/state_times.h"
#include "plugin/history/gaps/find_gaps.h"

namespace sqlcarve::history {

class DatingSink final : public RowSink {
 public:
  // `number` is the group's, as RelatedFiles counts them. All that it is given must outlive it.
  DatingSink(RowSink& next, uint32_t number, const FileGroup& group, NewestTimes& newest,
             const Context& context);

  // Call before begin(), for a group that holds any page.
  void open(const recovery::Database& database, const CommitLog* applied);
  void begin(const DatabaseLayout& layout) override;
  Commit prepare(std::shared_ptr<const RowBatch> batch) override;
  // Call after the commit of the last row, while the database is still open.
  void close(const recovery::Database& database);
  // Passes on the commits and the gaps, and speaks of them in the summary.
  void complete(DatabaseSummary& summary);

 private:
  // Those of a batch's rows that have one table, or none, and as many values.
  struct SameColumns {
    TableTimes times;
    std::vector<Row*> rows;
  };

  TableTimes times_for(const Row& row) const;
  void date_rows(RowBatch& batch) const;
  // By family: those of the state that gave its rows their fates, or null if several did.
  using TimesByFamily = std::map<uint32_t, std::shared_ptr<const StateTimes>>;
  const StateTimes* times_of_family(uint32_t family, TimesByFamily& known) const;
  void bound_ending(Row& row, const TableTimes& times, const StateTimes* newest,
                    RowBatch& batch) const;
  bool is_of_live_table(const Row& row) const { return row.table && *row.table < tables_.size(); }
  std::string list_largest(const RowidsByTable& by_table) const;
  void explain_gaps(std::string& explanation) const;
  template <typename Item>
  void pass_on(std::span<Item> items, std::vector<Item> BatchHistory::*list);

  RowSink& next_;
  const uint32_t number_;
  const FileGroup& group_;
  NewestTimes& newest_;
  const Context context_;
  DatabaseLayout layout_;            // A copy, as complete() comes after the reader's is gone.
  std::vector<TableTimes> tables_;   // Those of the live schema, which come first in the layout.
  std::shared_ptr<StateTimes> own_;  // Null until it is opened.
  std::pmr::vector<ReportedRowid> reported_;
  std::pmr::vector<Gap> gaps_;
  RowidsByTable unlisted_;
};

}  // namespace sqlcarve::history
