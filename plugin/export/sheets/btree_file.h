// Writes a new SQLite file whose tables only grow. SQLite would take each row on one core; here
// any thread encodes records, and only putting them on pages waits for its turn.
#pragma once

#include <filesystem>
#include <span>
#include <string>
#include <vector>

#include "plugin/base/os.h"
#include "plugin/export/sheets/record_list.h"

namespace sqlcarve::output {

// One thread at a time. Methods throw OutputError.
class BtreeFile {
 public:
  BtreeFile(const std::filesystem::path& path, uint32_t page_size, TextEncoding encoding);

  // Gives the table's number. Nothing checks the statement.
  size_t add_table(std::string name, std::string sql);
  // Their rowids count up from 1.
  void append(size_t table, const RecordList& records);
  // Gives the file its name.
  void finish();

 private:
  struct Child {
    uint32_t page = 0;
    uint64_t last_rowid = 0;
  };
  struct Tree {
    std::string name;
    std::string sql;
    uint64_t rows = 0;
    std::vector<Child> leaves;
    // Of the page that is being filled.
    Bytes cells;
    std::vector<uint16_t> cell_offsets;
  };

  void append_cell(Tree& tree, ByteView record);
  uint32_t write_overflow(ByteView rest);
  void write_leaf(Tree& tree);
  void lay_out(Tree& tree, uint32_t right_child, size_t header_offset);
  void lay_out_interior(std::span<const Child> children, size_t header_offset);
  void lay_out_root(Tree& tree, size_t header_offset);
  void add_database_header();
  uint32_t page_after(uint32_t number) const;
  uint32_t write_page();

  const TextEncoding encoding_;
  OutputFile file_;
  Bytes page_;
  uint32_t page_count_ = 0;
  std::vector<Tree> trees_;
};

}  // namespace sqlcarve::output
