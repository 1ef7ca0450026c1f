#pragma once

#include "plugin/base/visit_nearest.h"
#include "plugin/carve/page_index/file_plan.h"
#include "plugin/carve/reassemble/slots/page_slots.h"
#include "plugin/carve/reassemble/split_pages/guess_parts.h"

namespace sqlcarve::carving {

// From pages, which are placed by their first sector, to the extents of files.
class ExtentBuilder {
 public:
  explicit ExtentBuilder(PageSlots& slots);

  // Settles and claims the rest of each page that was placed since the last call.
  void complete_pages();
  void add_plans(FilePlans& plans);

 private:
  struct Body {
    bool settled = false;
    bool guessed = false;     // Some part of it is placed by likeness alone.
    bool unattested = false;  // Some part of it could be overwritten with no sign.
    uint32_t piece_count = 0;
    size_t first_piece = 0;
  };

  bool complete_in_one_piece(SlotId id, bool enclosed_only);
  void complete_in_parts(SlotId id);
  PageParts attested_parts(const Slot& slot);
  bool has_few_cells(const Slot& slot) const;
  bool may_have_false_end(const Slot& first) const;
  void settle(SlotId id, std::span<const Extent> pieces);
  void add_plan(std::span<const SlotId> placed, FilePlans& plans);
  uint64_t affordable_size(const DraftDatabase& draft, std::span<const SlotId> placed);

  PageSlots& slots_;
  ScannedVolume& volume_;
  std::pmr::vector<Body> bodies_;
  std::pmr::vector<Extent> pieces_;
  WorkBudget zeros_;
};

}  // namespace sqlcarve::carving
