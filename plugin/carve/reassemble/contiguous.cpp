#include "plugin/carve/reassemble/contiguous.h"

#include <algorithm>

#include "plugin/base/sorted.h"
#include "plugin/carve/reassemble/name_database.h"
#include "plugin/carve/reassemble/placing/content_score.h"
#include "plugin/carve/reassemble/proof/thresholds.h"

namespace sqlcarve::carving {

uint32_t ContiguousDatabases::try_one_run(const DraftDatabase& start) {
  trial_.clear();
  const DraftId id = trial_.add_draft(start);
  std::vector<uint32_t> unproven;
  SlotId next = 1;
  if (!place_in_line(next, unproven)) return kNoPlan;
  trial_.open_trees(id);
  if (!place_in_line(next, unproven)) return kNoPlan;
  const DraftDatabase& draft = trial_.drafts()[id];
  const Range run{draft.offset, uint64_t{draft.page_count()} * draft.header.page_size};
  const SlotId last = trial_.find(id, draft.page_count());
  // Free pages at the end could be any file's.
  if (!draft.intact() || (trial_[last].role == Role::kFree && run.offset % kSector == 0) ||
      (draft.header.freelist_page_count == 0) != (draft.header.first_freelist_trunk == 0)) {
    return kNoPlan;
  }
  const std::array extents{Extent{0, run.offset, run.length}};
  FilePlan plan{FileKind::kDatabase, draft.header.page_size, run.length};
  plan.checked = draft.header.page_count != 0 && draft.bad_pointers == 0;
  name_database(volume_.reader.image(), volume_.index, draft, extents, plan);
  add_free_pages_at_end(id, unproven);
  std::ranges::sort(unproven);
  drop_repeats(unproven);
  volume_.claims.claim(run);
  return plans_.add(plan, extents, unproven);
}

// A free page is proven by the pages on both sides of it.
void ContiguousDatabases::add_free_pages_at_end(DraftId id, std::vector<uint32_t>& unproven) const {
  for (uint32_t page = trial_.drafts()[id].page_count(); page > 1; --page) {
    const SlotId slot = trial_.find(id, page);
    if (slot == kNoSlot) continue;
    if (trial_[slot].role != Role::kFree && std::ranges::count(unproven, page) == 0) return;
    unproven.push_back(page);
  }
}

bool ContiguousDatabases::place_in_line(SlotId& next, std::vector<uint32_t>& unproven) {
  for (; next < trial_.all().size(); ++next) {
    volume_.context.check_cancelled();
    const Slot slot = trial_[next];
    const DraftDatabase& draft = trial_.draft_of(slot);
    const uint32_t size = draft.header.page_size;
    const uint64_t offset = draft.offset + draft.file_offset(slot.page);
    const uint64_t listed = draft.listed_offset(slot.page);
    // A database within another file shares its first and last sectors.
    const Range own = offset % kSector == 0 ? Range{offset, size} : Range{offset + size / 2, 0};
    if (!volume_.geometry.searched().contains({offset, size}) || volume_.claims.claimed(own) ||
        (listed != kNowhere && listed != offset &&
         draft.listed->size == uint64_t{draft.page_count()} * size)) {
      return false;
    }
    const std::optional<PageFit> fit = rules_.fit(next, offset);
    if (!fit || fit->contradicted) return false;
    const bool vague = slot.role == Role::kFree
                           ? may_be_later_data(*fit)
                           : slot.role != Role::kBtree && !fit->exact &&
                                 (slot.page == draft.page_count() ||
                                  score_facts(*fit) < thresholds::kLowestScoreInOneRun);
    if (vague) unproven.push_back(slot.page);
    trial_.place(next, offset);
  }
  return true;
}

}  // namespace sqlcarve::carving
