#pragma once

#include "plugin/export/file_store.h"
#include "plugin/export/io/json.h"
#include "plugin/export/report.h"
#include "plugin/export/report/report_data.h"
#include "plugin/export/rows/record_lines.h"
#include "plugin/export/sheets/csv.h"
#include "plugin/export/sheets/sqlite_copy.h"

namespace sqlcarve::output {

// Takes the rows of one group to every export.
class GroupExport final : public RowSink {
 public:
  // Runs a write to the shared files, which holds `bytes` of memory, in the group's turn.
  using InTurn = std::function<void(size_t bytes, Commit write)>;

  GroupExport(const StoredGroup& group, const ExportOptions& options,
              const ExportListener& listener, SharedFiles& shared, InTurn in_turn);

  void begin(const DatabaseLayout& layout) override;
  Commit prepare(std::shared_ptr<const RowBatch> batch) override;

  // Closes the group's own files, after the last commit.
  void finish(DatabaseSummary summary, const Context& context);
  // Lists the database in the shared files: the last write of the group's turn.
  void publish();

 private:
  struct SheetCount {
    const Sheet* sheet = nullptr;
    std::array<uint64_t, 4> rows{};            // By RowStatus.
    std::array<uint64_t, kFateCount> fates{};  // A deleted row counts once.
    std::map<uint32_t, uint64_t> deleted_by_family;
    bool is_internal = false;
    Readings readings;
  };

  SheetCount& count_of(const Sheet& sheet);
  void count(const SheetBatch& batch);
  void count(const BatchHistory& history);
  TextBuffer timeline_lines(const SheetBatch& batch) const;
  void write_shared(const SheetBatch* batch, RecordLines& lines);
  std::vector<std::string> main_tables() const;
  std::vector<DeletedInSheet> deleted_by_sheet() const;
  void describe(const DatabaseSummary& summary, const Context& context);
  void describe_sheet(JsonWriter& json, const SheetCount& count) const;

  const StoredGroup& group_;
  const ExportOptions& options_;
  const ExportListener& listener_;
  SharedFiles& shared_;
  const InTurn in_turn_;

  DatabaseLayout layout_;  // A copy, as writes may wait beyond the life of the reader's.
  std::unique_ptr<SheetList> sheet_list_;
  std::unique_ptr<RecordFormatter> formatter_;
  std::unique_ptr<SqliteCopy> copy_;
  std::unique_ptr<CsvFiles> csv_;
  std::unique_ptr<ReportData> report_;

  std::vector<bool> internal_;  // By table.
  size_t undecoded_ = 0;
  size_t needing_dictionary_ = 0;
  std::vector<SheetCount> counts_;
  std::map<const Sheet*, size_t> count_positions_;
  ExportedDatabase database_;
  TextBuffer line_;
};

}  // namespace sqlcarve::output
