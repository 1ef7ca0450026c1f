#pragma once

#include <optional>
#include <vector>

#include "plugin/carve/scan/descriptors.h"
#include "plugin/format/record.h"

namespace sqlcarve::carving {

// A page's cell pointers say where each cell begins and so, nearly, where it ends. That tells
// whether a block is a given part of the page.
class CellCheck {
 public:
  // `head` holds the page up to its last cell pointer. Nothing if a pointer is out of range.
  static std::optional<CellCheck> of(ByteView head, size_t header_offset, uint32_t usable_size);

  uint32_t pointers_end() const { return pointers_end_; }
  // Whether a cell begins in the area early enough to be tested there.
  bool can_test(Area area) const;
  // How many cells `block` confirms if it is the page from `begin` on. Nothing if it refutes one.
  std::optional<uint32_t> test(ByteView block, uint32_t begin) const;

 private:
  enum class Verdict : uint8_t { kRefuted, kOpen, kConfirmed };

  Verdict test_cell(ByteView rest, uint32_t room) const;

  PageType type_ = PageType::kTableLeaf;
  uint32_t usable_size_ = 0;
  uint32_t pointers_end_ = 0;
  std::vector<uint32_t> starts_;  // Ascending, and then the usable size.
  mutable std::vector<Field> fields_;
};

}  // namespace sqlcarve::carving
