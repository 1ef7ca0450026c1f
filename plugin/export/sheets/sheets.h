// The rectangular tables that the copy, the CSV files and the report have in common.
#pragma once

#include <map>
#include <mutex>
#include <string>

#include "plugin/model/row_sink.h"

namespace sqlcarve::output {

// Hands out names that differ as SQL identifiers do: without regard to ASCII case.
class NameScope {
 public:
  bool has(std::string_view name) const;
  // `wanted`, with a number added if it is taken.
  std::string claim(const std::string& wanted);
  // In the same order. No name that is wanted is lost to one with a number added.
  std::vector<std::string> claim_all(std::vector<std::string> wanted);

 private:
  std::map<std::string, size_t> uses_;
};

// Rows of one table, or of no known table, that have the same number of values; or the remnants,
// the commits or the gaps.
struct Sheet {
  enum class Holds : uint8_t { kRows, kRemnants, kCommits, kGaps };

  std::optional<uint32_t> table;
  Holds holds = Holds::kRows;
  size_t width = 0;                  // The number of leading columns that hold evidence.
  std::string name;                  // Unique in its database, and fit for SQL.
  std::vector<std::string> columns;  // Likewise; ours follow the evidence's.
  std::string prefix;                // Of our columns.

  bool holds_evidence() const { return holds == Holds::kRows || holds == Holds::kRemnants; }
};

// A sheet's names depend on the layout alone, so any thread may be the first to ask for it.
class SheetList {
 public:
  explicit SheetList(const DatabaseLayout& layout);

  // Those that exist with or without rows: one for each table whose columns are known.
  const std::vector<const Sheet*>& declared() const { return declared_; }
  const Sheet& sheet_for(std::optional<uint32_t> table, size_t width);
  const Sheet& remnants() const { return remnants_; }
  const Sheet& commits() const { return commits_; }
  const Sheet& gaps() const { return gaps_; }

  // For the copy's tables about itself.
  const std::string& tables_name() const { return tables_name_; }
  const std::string& files_name() const { return files_name_; }

 private:
  Sheet make_sheet(std::optional<uint32_t> table, size_t width) const;

  const DatabaseLayout& layout_;
  NameScope names_;
  std::vector<std::string> table_names_;
  std::string unassigned_name_;
  std::string tables_name_;
  std::string files_name_;
  Sheet remnants_;
  Sheet commits_;
  Sheet gaps_;
  std::vector<const Sheet*> declared_;
  std::mutex mutex_;
  std::map<std::pair<std::optional<uint32_t>, size_t>, Sheet> sheets_;
};

// A batch's rows for one sheet, in their order. Only a sheet that holds rows has any.
struct SheetRows {
  const Sheet* sheet = nullptr;
  std::vector<const Row*> rows;
};

// The parts that hold evidence come first.
std::vector<SheetRows> split_by_sheet(const RowBatch& batch, SheetList& sheet_list);

}  // namespace sqlcarve::output
