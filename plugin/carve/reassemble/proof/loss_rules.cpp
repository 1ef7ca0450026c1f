#include "plugin/carve/reassemble/proof/loss_rules.h"

#include "plugin/carve/reassemble/proof/thresholds.h"

namespace sqlcarve::carving {
namespace {

// Its neighbours leave just its room between them, so what lay there was overwritten and this
// is a copy.
bool is_displaced(const PageSlots& slots, const Slot& slot) {
  const Slot* before = slots.placed(slot.draft, slot.page - 1);
  const Slot* after = slots.placed(slot.draft, uint64_t{slot.page} + 1);
  return slot.placed() && is_structural(slot.role) && before != nullptr && after != nullptr &&
         slot.offset != before->end &&
         before->end + slots.draft_of(slot).header.page_size == after->offset;
}

}  // namespace

std::pmr::vector<uint8_t> find_signs_of_loss(const PageSlots& slots, CandidateIndex& candidates) {
  const ScannedVolume& volume = slots.volume();
  std::pmr::vector<uint8_t> shows_loss(slots.drafts().size(), 0, volume.context.memory);
  FlatMap<bool> broken_families(volume.context.memory);
  for (const DraftDatabase& draft : slots.drafts())
    broken_families[draft.family] |= !draft.intact();
  for (const Slot& slot : slots.all()) {
    const DraftDatabase& draft = slots.draft_of(slot);
    const PageDescriptor* page =
        slot.placed() && slot.role == Role::kBtree ? volume.index.page_at(slot.offset) : nullptr;
    const bool table_leaf =
        page != nullptr && slot.parent != kNoSlot && page->shape.most_fields > 0 &&
        slots.schemas()[slot.tree].table == slot.tree && slot.tree != TreeSchemas::kSchemaTree;
    if (broken_families[draft.family] || is_displaced(slots, slot) ||
        (table_leaf &&
         candidates.count_spare_alike(*page) >= thresholds::kSparePagesOfATwin + draft.unplaced)) {
      shows_loss[slot.draft] = 1;
    }
  }
  return shows_loss;
}

}  // namespace sqlcarve::carving
