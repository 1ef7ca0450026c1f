#pragma once

#include "plugin/export/sheets/btree_file.h"
#include "plugin/export/sheets/queryable_copy.h"
#include "plugin/export/sheets/sheet_writer.h"

namespace sqlcarve::output {

// The queryable copy of one database. Methods throw OutputError.
class SqliteCopy final : public SheetWriter {
 public:
  explicit SqliteCopy(const SheetSource& source);

  Commit prepare(const SheetBatch& batch) override;
  // Adds a warning for what the copy could not hold.
  QueryableCopy finish(std::vector<std::string>& warnings, const Context& context);

 private:
  void describe_files();
  void describe_table(const Sheet& sheet);
  size_t create_table(const std::string& name, std::span<const std::string> columns);
  // Nothing once the copy has all the tables that it may have.
  std::optional<size_t> table_for(const Sheet& sheet);

  const SheetSource source_;
  const std::string relative_path_;
  const std::filesystem::path path_;
  BtreeFile file_;
  size_t table_list_;
  std::map<const Sheet*, size_t> tables_;
  uint64_t rows_left_out_ = 0;
  bool has_all_tables_ = true;
};

}  // namespace sqlcarve::output
