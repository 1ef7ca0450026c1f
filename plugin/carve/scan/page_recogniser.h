// Tells whether bytes of unknown origin are a b-tree page, and of what size.
#pragma once

#include <optional>
#include <vector>

#include "plugin/carve/scan/descriptors.h"
#include "plugin/format/record.h"

namespace sqlcarve::carving {

// As many bytes as show whether a b-tree header is plausible.
inline constexpr size_t kProbeSize = 16;

// Whether the header at the start of `bytes` could be that of a page with cells.
bool is_plausible_btree_header(ByteView bytes);

// Keeps scratch space, so one serves one thread.
class PageRecogniser {
 public:
  // `bytes` begin at the page and run on for as long as they are to be had. The offset is left 0.
  std::optional<PageDescriptor> probe(ByteView bytes);
  // For a page whose size is known. Nothing unless it is whole.
  std::optional<PageDescriptor> describe(ByteView page, uint32_t usable_size);

  // The cell pointers examined so far.
  uint64_t work() const { return work_; }

 private:
  std::optional<PageDescriptor> probe_first_page(ByteView bytes);
  // The highest cell pointer, if all are distinct and lie in the content area.
  std::optional<uint32_t> highest_pointer(ByteView bytes, size_t header_offset);
  std::optional<PageDescriptor> find_size(ByteView bytes, uint32_t top_cell);
  bool describe_cells(const BtreePage& page, PageDescriptor& descriptor);

  std::vector<Field> fields_;
  std::vector<uint32_t> seen_ = std::vector<uint32_t>(kLargestPageSize / 4);
  uint32_t epoch_ = 0;
  uint64_t work_ = 0;
};

}  // namespace sqlcarve::carving
