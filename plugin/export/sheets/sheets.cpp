#include "plugin/export/sheets/sheets.h"

#include <fmt/format.h>

#include "plugin/export/sheets/sheet_line.h"
#include "plugin/model/batch_history.h"

namespace sqlcarve::output {
namespace {

std::string folded_name(std::string_view name) {
  std::string folded(name);
  for (char& character : folded) {
    if (character >= 'A' && character <= 'Z') character += 'a' - 'A';
  }
  return folded;
}

// SQL text ends at a NUL.
std::string usable_name(std::string name) {
  std::ranges::replace(name, '\0', '_');
  return name;
}

// SQLite keeps names that begin with "sqlite_" for itself.
std::string usable_table_name(const std::string& name) {
  const std::string usable = usable_name(name);
  return folded_name(usable).starts_with("sqlite_") ? "_" + usable : usable;
}

void add_own_columns(Sheet& sheet, const NameScope& evidence,
                     std::span<const std::string_view> own) {
  const auto collides = [&](std::string_view name) {
    return evidence.has(sheet.prefix + std::string(name));
  };
  sheet.prefix = "carve_";
  while (std::ranges::any_of(own, collides) || collides(kMoreValuesColumn)) sheet.prefix += '_';
  for (const std::string_view name : own) sheet.columns.push_back(sheet.prefix + std::string(name));
}

}  // namespace

bool NameScope::has(std::string_view name) const { return uses_.contains(folded_name(name)); }

std::string NameScope::claim(const std::string& wanted) {
  size_t& uses = uses_[folded_name(wanted)];
  if (++uses == 1) return wanted;
  while (has(fmt::format("{}~{}", wanted, uses))) ++uses;
  return claim(fmt::format("{}~{}", wanted, uses));
}

std::vector<std::string> NameScope::claim_all(std::vector<std::string> wanted) {
  std::vector<std::string*> repeats;
  for (std::string& name : wanted) {
    if (has(name)) {
      repeats.push_back(&name);
    } else {
      claim(name);
    }
  }
  for (std::string* name : repeats) *name = claim(*name);
  return wanted;
}

SheetList::SheetList(const DatabaseLayout& layout) : layout_(layout) {
  for (const TableInfo& table : layout.tables)
    table_names_.push_back(usable_table_name(table.name));
  table_names_ = names_.claim_all(std::move(table_names_));
  unassigned_name_ = names_.claim("carve_unassigned");
  tables_name_ = names_.claim("carve_tables");
  files_name_ = names_.claim("carve_files");
  remnants_ = {.holds = Sheet::Holds::kRemnants,
               .width = 1,
               .name = names_.claim("carve_remnants"),
               .columns = {"text"}};
  add_own_columns(remnants_, {}, kRemnantColumns);
  commits_ = {.holds = Sheet::Holds::kCommits,
              .name = names_.claim("carve_commits"),
              .columns = {kCommitColumns.begin(), kCommitColumns.end()}};
  gaps_ = {.holds = Sheet::Holds::kGaps,
           .name = names_.claim("carve_gaps"),
           .columns = {kGapColumns.begin(), kGapColumns.end()}};
  for (uint32_t table = 0; table < layout.tables.size(); ++table) {
    const size_t width = layout.tables[table].columns.size();
    if (width > 0) declared_.push_back(&sheet_for(table, width));
  }
}

Sheet SheetList::make_sheet(std::optional<uint32_t> table, size_t width) const {
  Sheet sheet{.table = table, .width = width};
  sheet.name = table ? table_names_.at(*table) : unassigned_name_;
  std::span<const ColumnInfo> known;
  if (table) known = layout_.tables[*table].columns;
  if (width != known.size() || known.empty()) {
    sheet.name = fmt::format("{}~{}_columns", sheet.name, width);
    while (names_.has(sheet.name)) sheet.name += '_';
  }
  for (size_t i = 0; i < width; ++i) {
    sheet.columns.push_back(i < known.size() ? usable_name(known[i].name)
                                             : fmt::format("column_{}", i + 1));
  }
  NameScope evidence;
  sheet.columns = evidence.claim_all(std::move(sheet.columns));
  add_own_columns(sheet, evidence, kRowColumns);
  return sheet;
}

const Sheet& SheetList::sheet_for(std::optional<uint32_t> table, size_t width) {
  const std::lock_guard lock(mutex_);
  auto found = sheets_.find({table, width});
  if (found == sheets_.end()) {
    found = sheets_.emplace(std::pair(table, width), make_sheet(table, width)).first;
  }
  return found->second;
}

std::vector<SheetRows> split_by_sheet(const RowBatch& batch, SheetList& sheet_list) {
  std::vector<SheetRows> parts;
  std::map<const Sheet*, size_t> positions;
  SheetRows* part = nullptr;
  for (const Row& row : batch.rows) {
    if (part == nullptr || part->sheet->table != row.table ||
        part->sheet->width != row.values.size()) {
      const Sheet* sheet = &sheet_list.sheet_for(row.table, row.values.size());
      const auto [position, is_new] = positions.emplace(sheet, parts.size());
      if (is_new) parts.push_back({sheet});
      part = &parts[position->second];
    }
    part->rows.push_back(&row);
  }
  if (!batch.remnants.empty()) parts.push_back({&sheet_list.remnants()});
  if (const BatchHistory* history = batch.history.get()) {
    if (!history->commits.empty()) parts.push_back({&sheet_list.commits()});
    if (!history->gaps.empty()) parts.push_back({&sheet_list.gaps()});
  }
  return parts;
}

}  // namespace sqlcarve::output
