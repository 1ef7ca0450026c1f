#include "plugin/export/sheets/btree_file.h"

#include <algorithm>
#include <array>

#include "plugin/format/btree_page.h"
#include "plugin/format/varint.h"

namespace sqlcarve::output {
namespace {

constexpr size_t kLeafHeaderSize = 8;
constexpr size_t kInteriorHeaderSize = 12;
constexpr size_t kCellPointerSize = 2;
constexpr size_t kPageNumberSize = 4;

void put_number(Bytes& bytes, size_t offset, size_t size, uint64_t value) {
  for (; size > 0; value >>= 8) bytes.at(offset + --size) = static_cast<uint8_t>(value);
}

void append_page_number(Bytes& bytes, uint32_t number) {
  bytes.resize(bytes.size() + kPageNumberSize);
  put_number(bytes, bytes.size() - kPageNumberSize, kPageNumberSize, number);
}

void append_varint(Bytes& bytes, uint64_t value) {
  std::array<uint8_t, kLongestVarint> varint{};
  bytes.insert(bytes.end(), varint.data(), write_varint(varint.data(), value));
}

}  // namespace

BtreeFile::BtreeFile(const std::filesystem::path& path, uint32_t page_size, TextEncoding encoding)
    : encoding_(encoding), file_(path), page_(page_size) {
  file_.keep_in_cache();
  // Page 1 is filled last, when the roots are known.
  write_page();
}

size_t BtreeFile::add_table(std::string name, std::string sql) {
  trees_.push_back({std::move(name), std::move(sql)});
  return trees_.size() - 1;
}

void BtreeFile::append(size_t table, const RecordList& records) {
  for (size_t number = 0; number < records.size(); ++number)
    append_cell(trees_.at(table), records[number]);
}

void BtreeFile::append_cell(Tree& tree, ByteView record) {
  const size_t local = local_payload_size(record.size(), static_cast<uint32_t>(page_.size()), true);
  const bool overflows = local < record.size();
  const size_t size = varint_size(record.size()) + varint_size(tree.rows + 1) + local +
                      (overflows ? kPageNumberSize : 0);
  const size_t pointers = kCellPointerSize * (tree.cell_offsets.size() + 1);
  if (kLeafHeaderSize + pointers + tree.cells.size() + size > page_.size()) write_leaf(tree);
  tree.cell_offsets.push_back(static_cast<uint16_t>(tree.cells.size()));
  append_varint(tree.cells, record.size());
  append_varint(tree.cells, ++tree.rows);
  tree.cells.insert(tree.cells.end(), record.begin(), record.sub(0, local).end());
  if (overflows) append_page_number(tree.cells, write_overflow(record.from(local)));
}

// Gives the first page of the chain.
uint32_t BtreeFile::write_overflow(ByteView rest) {
  const uint32_t first = page_after(page_count_);
  while (!rest.empty()) {
    const ByteView part = rest.clip(0, page_.size() - kPageNumberSize);
    rest = rest.from(part.size());
    put_number(page_, 0, kPageNumberSize, rest.empty() ? 0 : page_after(page_after(page_count_)));
    std::fill(std::copy(part.begin(), part.end(), page_.begin() + kPageNumberSize), page_.end(), 0);
    write_page();
  }
  return first;
}

void BtreeFile::write_leaf(Tree& tree) {
  lay_out(tree, 0, 0);
  tree.leaves.push_back({write_page(), tree.rows});
}

// Moves the tree's waiting cells to the page, which is a leaf unless it has a right child.
void BtreeFile::lay_out(Tree& tree, uint32_t right_child, size_t header_offset) {
  const size_t content = page_.size() - tree.cells.size();
  std::fill_n(page_.begin(), content, 0);
  std::copy(tree.cells.begin(), tree.cells.end(), page_.begin() + static_cast<ptrdiff_t>(content));
  const PageType type = right_child == 0 ? PageType::kTableLeaf : PageType::kTableInterior;
  page_.at(header_offset) = static_cast<uint8_t>(type);
  put_number(page_, header_offset + 3, 2, tree.cell_offsets.size());
  put_number(page_, header_offset + 5, 2, content);
  if (right_child != 0) put_number(page_, header_offset + 8, kPageNumberSize, right_child);
  size_t pointer = header_offset + (right_child == 0 ? kLeafHeaderSize : kInteriorHeaderSize);
  for (const size_t offset : tree.cell_offsets) {
    put_number(page_, pointer, kCellPointerSize, content + offset);
    pointer += kCellPointerSize;
  }
  tree.cells.clear();
  tree.cell_offsets.clear();
}

void BtreeFile::lay_out_interior(std::span<const Child> children, size_t header_offset) {
  Tree dividers;
  for (const Child& child : children.first(children.size() - 1)) {
    dividers.cell_offsets.push_back(static_cast<uint16_t>(dividers.cells.size()));
    append_page_number(dividers.cells, child.page);
    append_varint(dividers.cells, child.last_rowid);
  }
  lay_out(dividers, children.back().page, header_offset);
}

// Writes every page of the tree but its root. Only page 1 can end up with a right child and no
// cell, which SQLite allows it.
void BtreeFile::lay_out_root(Tree& tree, size_t header_offset) {
  const size_t used = header_offset + kLeafHeaderSize +
                      kCellPointerSize * tree.cell_offsets.size() + tree.cells.size();
  if (tree.leaves.empty() && used <= page_.size()) return lay_out(tree, 0, header_offset);
  write_leaf(tree);
  const size_t most_children = (page_.size() - header_offset - kInteriorHeaderSize) /
                               (kCellPointerSize + kPageNumberSize + kLongestVarint);
  std::vector<Child> level = std::move(tree.leaves);
  while (level.size() > most_children) {
    // Shared evenly, so that the last page is not left with one child.
    const size_t pages = (level.size() + most_children - 1) / most_children;
    std::vector<Child> parents;
    for (size_t page = 0, first = 0; page < pages; ++page) {
      const size_t end = level.size() * (page + 1) / pages;
      lay_out_interior(std::span(level).subspan(first, end - first), 0);
      parents.push_back({write_page(), level[end - 1].last_rowid});
      first = end;
    }
    level = std::move(parents);
  }
  lay_out_interior(level, header_offset);
}

void BtreeFile::add_database_header() {
  std::ranges::copy(kDatabaseSignature, page_.begin());
  put_number(page_, 16, 2, page_.size());
  // Rollback journal, no reserved bytes, and the three fixed payload fractions.
  put_number(page_, 18, 6, 0x0101'00'402020);
  constexpr uint32_t kChangeCounter = 1;
  put_number(page_, 24, 4, kChangeCounter);
  put_number(page_, 28, 4, page_count_);
  put_number(page_, 40, 4, trees_.size());  // The schema cookie.
  put_number(page_, 44, 4, DatabaseHeader().schema_format);
  put_number(page_, 56, 4, static_cast<uint64_t>(encoding_));
  put_number(page_, 92, 4, kChangeCounter);
}

uint32_t BtreeFile::page_after(uint32_t number) const {
  const DatabaseHeader header{static_cast<uint32_t>(page_.size())};
  return number + (number + 1 == header.lock_byte_page() ? 2 : 1);
}

// Gives its number.
uint32_t BtreeFile::write_page() {
  const uint32_t number = page_after(page_count_);
  if (number > page_count_ + 1) file_.write(Bytes(page_.size()));
  file_.write(page_);
  return page_count_ = number;
}

void BtreeFile::finish() {
  RecordList objects(encoding_);
  for (Tree& tree : trees_) {
    lay_out_root(tree, 0);
    const Value name = text_value(tree.name);
    objects.add(std::array{text_value("table"), name, name, integer_value(write_page()),
                           text_value(tree.sql)});
  }
  Tree schema;
  for (size_t number = 0; number < objects.size(); ++number) append_cell(schema, objects[number]);
  lay_out_root(schema, kDatabaseHeaderSize);
  add_database_header();
  file_.overwrite_start(page_);
  file_.commit();
}

}  // namespace sqlcarve::output
