// The order of entries in an index tree.
#pragma once

#include <array>
#include <optional>
#include <vector>

#include "plugin/carve/reassemble/slots/tree_schemas.h"
#include "plugin/format/record.h"

namespace sqlcarve::carving {

// The start of a key, in a form that sorts by its bytes. They are held as big-endian words, which
// are quicker to compare.
using KeyPrefix = std::array<uint64_t, 5>;

// A record as far as its cell holds it. The page must outlive it.
class CellRecord {
 public:
  // False if the cell does not hold the record's header.
  bool load(const std::optional<Cell>& cell);

  size_t size() const { return fields_.size(); }
  uint32_t serial(size_t field) const { return fields_[field].serial; }
  ByteView bytes(size_t field) const {
    return local_.clip(fields_[field].offset, fields_[field].size());
  }
  bool whole(size_t field) const { return fields_[field].end() <= local_.size(); }
  std::optional<int64_t> integer(size_t field) const;
  // For a whole integer or real.
  long double number(size_t field) const;

 private:
  ByteView local_;
  std::vector<Field> fields_;
};

// Negative if `a` sorts before `b` in the tree. Nothing where the cells do not show it.
std::optional<int> compare_keys(const CellRecord& a, const CellRecord& b, const TreeSchema& tree);

// Of the first `fields` fields as if they ascended in binary order, and `padding` after them.
KeyPrefix key_prefix(const CellRecord& record, size_t fields, uint8_t padding);
KeyPrefix key_prefix(int64_t first, int64_t second);

}  // namespace sqlcarve::carving
