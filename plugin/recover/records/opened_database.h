#pragma once

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "plugin/format/page_map.h"
#include "plugin/model/file_entry.h"
#include "plugin/recover/records/record_format.h"

namespace sqlcarve::recovery {

struct SideFile {
  uint32_t part = 0;
  std::optional<Wal> wal;
  std::optional<Journal> journal;
};

// The files of a group, opened as SQLite would open them. The group must outlive it.
class Database {
 public:
  // Null, with a warning, if the files show no page size.
  static std::unique_ptr<Database> open(const FileGroup& group, const Context& context,
                                        std::vector<std::string>& warnings);

  // Use open().
  Database(Pager pager, std::vector<SideFile> side_files, bool has_live_state,
           const Context& context);

  const Pager& pager() const { return pager_; }
  const std::vector<SideFile>& side_files() const { return side_files_; }
  // Null for the database file.
  const SideFile* side_file(uint32_t part) const;
  // False for loose pages, and for a side file without its database, unless it is a WAL that
  // holds every page.
  bool has_live_state() const { return has_live_state_; }
  // Each raised the schema cookie once.
  uint32_t created_objects() const;
  // Whether anything was altered or dropped, or the file was vacuumed.
  bool schema_was_changed() const { return pager_.header().schema_cookie > created_objects(); }
  // Whether tables may be missing from the schema.
  bool schema_is_damaged() const { return map_.may_have_lost(0, {}); }
  // Whether the tree is an index whose table has lost pages, so that its entries may be all that is
  // left of live rows.
  bool lost_rows_behind(uint32_t tree) const;
  // Whether the index has more entries than its table has rows, or any that name no row.
  bool has_more_than_its_table(size_t index) const;
  // How many entries of a sound index name no row of its sound table.
  uint64_t entries_without_row(size_t index) const { return entries_without_row_.at(index); }
  const std::vector<SchemaObject>& objects() const { return objects_; }
  const Schema& schema() const { return schema_; }
  const PageMap& map() const { return map_; }
  RecordFormat format() const;

 private:
  Pager pager_;
  std::vector<SideFile> side_files_;
  bool has_live_state_;
  std::vector<SchemaObject> objects_;
  Schema schema_;
  PageMap map_;
  std::vector<uint64_t> entries_without_row_;
};

}  // namespace sqlcarve::recovery
