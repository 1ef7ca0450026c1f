#include "plugin/carve/reassemble/extent_builder.h"

#include <algorithm>

#include "plugin/carve/reassemble/name_database.h"

namespace sqlcarve::carving {
namespace {

// Holes are written as zeros. A file may have this many bytes of them for each that was found, and
// beyond that the files of a volume share an allowance of the volume's own size.
constexpr uint64_t kFreeZerosPerByte = 4;
constexpr uint64_t kZerosForAnyVolume = uint64_t{16} << 20;
// Fewer cell pointers than this can be met by chance, or by a twin's page.
constexpr uint32_t kCellsThatTellParts = 4;

}  // namespace

ExtentBuilder::ExtentBuilder(PageSlots& slots)
    : slots_(slots),
      volume_(slots.volume()),
      bodies_(volume_.context.memory),
      pieces_(volume_.context.memory),
      zeros_(kZerosForAnyVolume + volume_.geometry.searched_bytes()) {}

void ExtentBuilder::complete_pages() {
  bodies_.resize(slots_.all().size());
  // The sure ones first, so that their blocks are out of the way of the guesses.
  for (const bool enclosed_only : {true, false}) {
    for (SlotId id = 0; id < bodies_.size(); ++id) {
      if (!slots_[id].placed() || bodies_[id].settled) continue;
      volume_.context.check_cancelled();
      const Range claimed{slots_[id].offset, slots_[id].claimed};
      volume_.claims.release({claimed.offset + kSector, claimed.length - kSector});
      if (complete_in_one_piece(id, enclosed_only)) continue;
      if (enclosed_only) {
        volume_.claims.claim(claimed);
      } else {
        complete_in_parts(id);
      }
    }
  }
}

bool ExtentBuilder::complete_in_one_piece(SlotId id, bool enclosed_only) {
  const Slot& slot = slots_[id];
  const DraftDatabase& draft = slots_.draft_of(slot);
  const uint32_t size = draft.header.page_size;
  const PageDescriptor* page = volume_.index.page_at(slot.offset);
  if (page != nullptr && page->torn() && slot.role != Role::kFree) {
    if (enclosed_only) return false;
    std::vector<Extent> parts = surviving_parts(volume_, *page, draft.header.usable_size());
    if (parts.empty()) parts = {{0, slot.offset, kSector}};
    settle(id, parts);
    return true;
  }
  if (!volume_.index.pieces(slot.offset).empty() ||
      (size > kSector && !volume_.claims.available({slot.offset + kSector, size - kSector}))) {
    return false;
  }
  if (draft.break_unit < size) {
    const Slot* next = slots_.placed(slot.draft, uint64_t{slot.page} + 1);
    if (next == nullptr || next->offset != slot.end || !is_structural(next->role)) return false;
    const PageParts parts = attested_parts(slot);
    for (size_t part = 0; part < parts.offsets.size(); ++part) {
      const Area area = parts.area(part);
      const bool payload = slot.role == Role::kOverflow && area.begin < 4 + size_t{slot.remaining};
      bodies_[id].unattested |=
          parts.offsets[part] == kNowhere &&
          (payload || !ByteView(*slots_.read(slot)).sub(area.begin, area.size()).all_zero());
    }
    // The file system's record vouches for the rest, unless some of the file is overwritten.
    bodies_[id].unattested &= draft.unplaced > 0 || !draft.trusts_listing();
  }
  settle(id, std::array{Extent{0, slot.offset, size}});
  return true;
}

bool ExtentBuilder::has_few_cells(const Slot& slot) const {
  const PageDescriptor* page = volume_.index.page_at(slot.offset);
  return page != nullptr && page->cells < kCellsThatTellParts;
}

// A false end of page 1 loses the schema, and with it the breaks that would show small clusters.
bool ExtentBuilder::may_have_false_end(const Slot& first) const {
  const DraftDatabase& draft = slots_.draft_of(first);
  const uint32_t cluster =
      volume_.geometry.on_cluster_grid(first.offset) ? volume_.geometry.cluster_size() : kSector;
  const Slot* second = slots_.placed(first.draft, 2);
  return cluster < draft.header.page_size && !draft.intact() && has_few_cells(first) &&
         (second == nullptr || !first.leads_to(*second));
}

// Those that the page's own content vouches for.
PageParts ExtentBuilder::attested_parts(const Slot& slot) {
  const DraftDatabase& draft = slots_.draft_of(slot);
  const DatabaseHeader& header = draft.header;
  const std::span<const Extent> pieces = volume_.index.pieces(slot.offset);
  uint32_t size = std::min(draft.break_unit, header.page_size);
  for (const Extent& piece : pieces) {
    while (piece.file_offset % size != 0 || piece.length % size != 0) size /= 2;
  }
  PageParts parts{size, std::vector(header.page_size / size, kNowhere)};
  parts.offsets[0] = slot.offset;
  const Block block = slots_.read(slot);
  const PageDescriptor* page = volume_.index.page_at(slot.offset);
  const std::optional<CellCheck> check =
      page != nullptr && !page->torn()
          ? CellCheck::of(*block, page->header_offset(), header.usable_size())
          : std::nullopt;
  // The last page of a chain shows by its length that it is all there.
  const bool ends_chain =
      slot.role == Role::kOverflow &&
      volume_.reader.summary(slot.offset, header).used == 4 + size_t{slot.remaining};
  for (size_t part = 1; part < parts.offsets.size(); ++part) {
    const Area area = parts.area(part);
    const uint64_t at = pieces.empty() ? slot.offset + area.begin
                                       : image_offset_of(pieces, area.begin).value_or(kNowhere);
    const bool attested =
        check ? area.begin < check->pointers_end() || check->can_test(area)
              : ends_chain && area.begin < 4 + slot.remaining && area.end >= 4 + slot.remaining;
    if (attested && at != kNowhere && volume_.claims.available({at, size}))
      parts.offsets[part] = at;
  }
  return parts;
}

void ExtentBuilder::complete_in_parts(SlotId id) {
  const Slot& slot = slots_[id];
  const DraftDatabase& draft = slots_.draft_of(slot);
  Body& body = bodies_[id];
  PageParts parts = attested_parts(slot);
  std::vector<uint64_t>& offsets = parts.offsets;
  body.unattested = std::ranges::count(offsets, kNowhere) > 0;
  const Slot* next = slots_.placed(slot.draft, uint64_t{slot.page} + 1);
  const uint64_t next_offset = next != nullptr ? next->offset : kNowhere;

  // Where the file system's record bears out the content, it also gives the rest.
  bool as_listed = draft.trusts_listing();
  std::vector<uint64_t> listed(offsets.size(), kNowhere);
  for (size_t part = 0; as_listed && part < offsets.size(); ++part) {
    const uint64_t at = draft.file_offset(slot.page) + parts.area(part).begin;
    listed[part] = image_offset_of(draft.listed->extents, at).value_or(kNowhere);
    as_listed = listed[part] != kNowhere &&
                (offsets[part] == kNowhere ? volume_.claims.available({listed[part], parts.size})
                                           : offsets[part] == listed[part]);
  }
  if (as_listed) {
    offsets = listed;
    body.unattested &= draft.unplaced > 0;
    return settle(id, parts.extents());
  }

  // Sure are the parts in one run with the page's start, or with the start of the next page.
  const uint64_t size = parts.size;
  size_t head = 0;
  size_t tail = offsets.size();
  for (size_t part = 0; part < offsets.size(); ++part) {
    if (offsets[part] == slot.offset + part * size) head = part + 1;
    if (next != nullptr && offsets[part] == next_offset - (offsets.size() - part) * size)
      tail = std::min(tail, part);
  }
  const bool end_attested = offsets.back() != kNowhere;
  guess_parts(volume_, parts, next_offset);
  const std::vector<Extent> pieces = parts.extents();
  // Twins' first pages have the same cell pointers, so either's far part fits the other's.
  const bool interchangeable = slot.page == 1 && draft.has_twin && offsets.size() > 1;
  body.guessed = head < tail || interchangeable || pieces.size() > (has_few_cells(slot) ? 1U : 2U);
  slots_.all()[id].end_guessed = !end_attested && pieces.size() > 1;
  settle(id, pieces);
}

void ExtentBuilder::settle(SlotId id, std::span<const Extent> pieces) {
  Body& body = bodies_[id];
  body.settled = true;
  body.first_piece = pieces_.size();
  body.piece_count = static_cast<uint32_t>(pieces.size());
  pieces_.insert(pieces_.end(), pieces.begin(), pieces.end());
  for (const Extent& piece : pieces) volume_.claims.claim({piece.image_offset, piece.length});
  Slot& slot = slots_.all()[id];
  slot.end = pieces.back().image_offset - pieces.back().file_offset +
             slots_.draft_of(slot).header.page_size;
}

void ExtentBuilder::add_plans(FilePlans& plans) {
  std::pmr::vector<SlotId> order = slots_.in_file_order();
  std::erase_if(order, [&](SlotId id) { return !slots_[id].placed(); });
  for (auto first = order.begin(); first != order.end();) {
    const DraftId draft = slots_[*first].draft;
    const auto end =
        std::find_if(first, order.end(), [&](SlotId id) { return slots_[id].draft != draft; });
    add_plan({first, end}, plans);
    first = end;
  }
}

// A file with holes has its full size. One that lacks only its end is as long as what was found.
uint64_t ExtentBuilder::affordable_size(const DraftDatabase& draft,
                                        std::span<const SlotId> placed) {
  const uint64_t page_size = draft.header.page_size;
  const uint64_t found = placed.size() * page_size;
  const uint64_t last = slots_[placed.back()].page * page_size;
  if (found == last) return last;
  for (const uint64_t size : {std::max(draft.page_count() * page_size, last), last}) {
    const uint64_t zeros = size - std::min(size, found * (1 + kFreeZerosPerByte));
    if (WorkBudget(zeros_).spend(zeros)) {
      zeros_.spend(zeros);
      return size;
    }
  }
  volume_.warnings.add("a database was cut short, since its holes would be larger than the volume");
  return found * (1 + kFreeZerosPerByte);
}

void ExtentBuilder::add_plan(std::span<const SlotId> placed, FilePlans& plans) {
  const DraftDatabase& draft = slots_.draft_of(slots_[placed.front()]);
  FilePlan plan{FileKind::kDatabase, draft.header.page_size, affordable_size(draft, placed)};
  std::vector<Extent> extents;
  std::vector<uint32_t> unproven;
  for (const SlotId id : placed) {
    const Slot& slot = slots_[id];
    const Body& body = bodies_[id];
    const bool kept = draft.file_offset(slot.page) < plan.size;
    for (Extent piece : std::span(pieces_).subspan(body.first_piece, body.piece_count)) {
      piece.file_offset += draft.file_offset(slot.page);
      if (kept) {
        append_extent(extents, piece);
      } else {
        volume_.claims.release({piece.image_offset, piece.length});
      }
    }
    if (kept && (!slot.proven || body.guessed || body.unattested ||
                 (slot.page == 1 && may_have_false_end(slot)))) {
      unproven.push_back(slot.page);
    }
  }
  name_database(volume_.reader.image(), volume_.index, draft, extents, plan);
  plans.add(plan, extents, unproven);
}

}  // namespace sqlcarve::carving
