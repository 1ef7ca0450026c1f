// Finds the end of a leaf whose header is overwritten, by the cells that lead up to it.
#pragma once

#include <array>
#include <vector>

#include "plugin/format/record.h"

namespace sqlcarve::carving {

// Trying every sector for the end of a page, and cells of any length, takes some ten times as long
// as the rest of the scan. A larger volume is tried where clusters end, for cells of usual length.
inline constexpr uint64_t kLargestVolumeTriedInFull = uint64_t{128} << 20;
inline constexpr size_t kLongestUsualCell = 640;

// Keeps scratch space, so one serves one thread.
class PageEndFinder {
 public:
  // Whether a page may end where `bytes` do. It is not seen if its last cell or freeblock is longer
  // than `longest_cell`.
  bool may_end_page(ByteView bytes, size_t longest_cell);

  // The fields of records examined so far.
  uint64_t work() const { return work_; }

 private:
  // Cells and freeblocks followed back from the end.
  static constexpr size_t kMostSteps = 4;

  bool cells_lead_up_to_end(ByteView bytes, size_t step, size_t cell_bytes);
  bool ends_with_overflowing_cell(ByteView bytes);
  bool is_last_cell(ByteView bytes, size_t start);

  std::array<std::vector<uint32_t>, kMostSteps> sizes_;
  std::vector<Field> fields_;
  size_t longest_cell_ = 0;
  size_t searches_left_ = 0;
  uint64_t work_ = 0;
};

}  // namespace sqlcarve::carving
