// The stage after the verdicts. It gives rows their times, bounds when they ended, and adds the
// group's commits and gaps.
#pragma once

#include "plugin/history/dating/dated_commits.h"
#include "plugin/history/gaps/find_gaps.h"

namespace sqlcarve::history {

class DatingSink final : public RowSink {
 public:
  // The group must outlive it.
  DatingSink(RowSink& next, const FileGroup& group, const Context& context);

  // Call before begin(), for a group that holds any page.
  void open(const recovery::Database& database);
  void begin(const DatabaseLayout& layout) override;
  Commit prepare(std::shared_ptr<const RowBatch> batch) override;
  // Call after the commit of the last row, while the database is still open.
  void close(const recovery::Database& database);
  // Passes on the commits, and the gaps unless the summary shows a newer state of the database.
  void complete(DatabaseSummary& summary);

 private:
  // Those of a batch's rows that have one table, or none, and as many values.
  struct SameColumns {
    TableTimes times;
    std::vector<Row*> rows;
  };

  void attempt(std::string_view what, const std::function<void()>& work);
  TableTimes times_for(const Row& row) const;
  void date_rows(RowBatch& batch) const;
  void bound_ending(Row& row, const TableTimes& times, RowBatch& batch) const;
  bool is_of_live_table(const Row& row) const { return row.table && *row.table < tables_.size(); }
  std::string explain_gaps() const;
  template <typename Item>
  void pass_on(std::span<Item> items, std::vector<Item> BatchHistory::*list);

  RowSink& next_;
  const FileGroup& group_;
  const Context context_;
  DatabaseLayout layout_;           // A copy, as complete() comes after the reader's is gone.
  std::vector<TableTimes> tables_;  // Those of the live schema, which come first in the layout.
  std::unique_ptr<const CoreData> core_data_ = std::make_unique<CoreData>();
  DatedCommits commits_;
  std::pmr::vector<ReportedRowid> reported_;
  std::pmr::vector<Gap> gaps_;
  std::vector<std::string> warnings_;
};

}  // namespace sqlcarve::history
