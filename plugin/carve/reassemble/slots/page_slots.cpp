#include "plugin/carve/reassemble/slots/page_slots.h"

#include <algorithm>
#include <bit>
#include <numeric>

#include "plugin/format/freelist.h"
#include "plugin/format/payload.h"
#include "plugin/format/pointer_map.h"
#include "plugin/format/record.h"

namespace sqlcarve::carving {
namespace {

// In groups of 64 pages.
constexpr uint64_t kNeighbourReach = 8;
// Each slot is named by four bytes of a page that was found, so they never outgrow the evidence.
constexpr size_t kMostSlots = INT32_MAX;

uint64_t draft_key(DraftId draft, uint64_t number) { return uint64_t{draft} << 32 | number; }

// The pages of a draft that are placed so far, as a file.
class DraftSource final : public Source {
 public:
  DraftSource(const PageSlots& slots, DraftId id, const DraftDatabase& draft)
      : slots_(slots), id_(id), page_size_(draft.header.page_size), pages_(draft.page_count()) {}

  uint64_t size() const override { return uint64_t{pages_} * page_size_; }
  bool read(uint64_t offset, std::span<uint8_t> out) const override {
    std::ranges::fill(out, 0);
    bool whole = true;
    for (uint64_t done = 0; done < out.size(); done += page_size_ - (offset + done) % page_size_) {
      const Slot* slot = slots_.placed(id_, (offset + done) / page_size_ + 1);
      whole &= slot != nullptr;
      if (slot == nullptr) continue;
      const Block block = slots_.read(*slot);
      std::ranges::copy(ByteView(*block).clip((offset + done) % page_size_, out.size() - done),
                        out.subspan(done).begin());
    }
    return whole;
  }
  RangeSet unreadable(Range window) const override {
    RangeSet lost;
    for (uint64_t page = window.offset / page_size_; page * page_size_ < window.end(); ++page) {
      if (slots_.placed(id_, page + 1) == nullptr) lost.add({page * page_size_, page_size_});
    }
    return lost.within(window);
  }

 private:
  const PageSlots& slots_;
  const DraftId id_;
  const uint32_t page_size_;
  const uint32_t pages_;
};

// The longest text that lies in the cell's overflow chain, counted from the chain's start.
Area text_in_chain(const Cell& cell) {
  std::vector<Field> fields;
  Area longest;
  if (!parse_record(cell.local, cell.payload_size, fields)) return longest;
  const auto local = static_cast<uint32_t>(cell.local.size());
  for (const Field field : fields) {
    const Area part{std::max(field.offset, local) - local, std::max(field.end(), local) - local};
    if (storage_class(field.serial) == StorageClass::kText && part.size() > longest.size()) {
      longest = part;
    }
  }
  return longest;
}

}  // namespace

uint64_t DraftDatabase::listed_offset(uint32_t page) const {
  if (listed == nullptr || !listed->extents_recorded) return kNowhere;
  return image_offset_of(listed->extents, file_offset(page)).value_or(kNowhere);
}

std::optional<BtreePage> btree_in(ByteView page, const DatabaseHeader& header) {
  const ByteView usable = page.sub(0, header.usable_size());
  return BtreePage::parse(usable, usable.starts_with(kDatabaseSignature) ? kDatabaseHeaderSize : 0);
}

PageSlots::PageSlots(ScannedVolume& volume, TreeSchemas& schemas)
    : volume_(volume),
      schemas_(schemas),
      drafts_(volume.context.memory),
      slots_(volume.context.memory),
      slot_of_(volume.context.memory),
      holders_(volume.context.memory),
      placed_(volume.context.memory) {}

DraftId PageSlots::add_draft(const DraftDatabase& draft) {
  const auto id = static_cast<DraftId>(drafts_.size());
  const auto first = static_cast<SlotId>(slots_.size());
  DraftDatabase& added = drafts_.emplace_back(draft);
  added.slots = added.unplaced = added.unplaced_structure = 1;
  slots_.push_back({.draft = id, .page = 1, .tree = TreeSchemas::kSchemaTree});
  slot_of_[draft_key(id, 1)] = first;
  place(first, draft.offset);
  open({.draft = id,
        .page = draft.header.first_freelist_trunk,
        .role = Role::kTrunk,
        .parent = first,
        .remaining = draft.header.freelist_page_count});
  if (draft.header.lock_byte_page() < draft.header.page_count) {
    open({id, draft.header.lock_byte_page(), Role::kFree});
  }
  return id;
}

void PageSlots::open_trees(DraftId id) {
  const DatabaseHeader header = drafts_[id].header;
  const DraftSource source(*this, id, drafts_[id]);
  const TreeRange range =
      schemas_.learn(read_schema_objects(Pager(source, header), volume_.context), header);
  drafts_[id].trees = range;
  for (uint32_t tree = range.first; tree < range.first + range.count; ++tree) {
    open({.draft = id, .page = schemas_[tree].root, .tree = tree});
  }
}

void PageSlots::open(const Slot& slot) {
  DraftDatabase& draft = drafts_[slot.draft];
  const uint32_t map = pointer_map_of(draft.header, slot.page);
  if (!draft.may_have(slot.page) || find(slot.draft, slot.page) != kNoSlot ||
      (map == slot.page && is_structural(slot.role) && slot.role != Role::kPointerMap)) {
    draft.bad_pointers += slot.page != 0 && slot.role != Role::kPointerMap ? 1 : 0;
    return;
  }
  if (slots_.size() >= kMostSlots) {
    return volume_.warnings.add(
        "its databases name over two thousand million pages; not all were looked for");
  }
  slot_of_[draft_key(slot.draft, slot.page)] = static_cast<SlotId>(slots_.size());
  slots_.push_back(slot);
  ++draft.unplaced;
  if (slot.role == Role::kStray) return;
  ++draft.slots;
  draft.unplaced_structure += is_structural(slot.role) ? 1 : 0;
  draft.highest_page = std::max(draft.highest_page, slot.page);
  open({slot.draft, map, Role::kPointerMap});
}

void PageSlots::place(SlotId id, uint64_t offset) {
  Slot& slot = slots_[id];
  DraftDatabase& draft = drafts_[slot.draft];
  const std::span<const Extent> pieces = volume_.index.pieces(offset);
  slot.offset = offset;
  holders_[offset] = id;
  slot.end = draft.header.page_size +
             (pieces.empty() ? offset : pieces.back().image_offset - pieces.back().file_offset);
  placed_[draft_key(slot.draft, slot.page / 64)] |= uint64_t{1} << slot.page % 64;
  --draft.unplaced;
  if (!is_structural(slot.role)) return;
  --draft.unplaced_structure;
  if (slot.role == Role::kBtree) {
    if (const uint64_t listed = draft.listed_offset(slot.page); listed != kNowhere) {
      ++(listed == offset ? draft.listing_hits : draft.listing_misses);
    }
    const std::optional<PageDescriptor> page = volume_.reader.btree_at(offset, draft.header);
    if (page && slot.parent != kNoSlot) {
      int8_t& lead = slots_[slot.parent].lead_of_leaves;
      lead = static_cast<int8_t>(std::clamp(lead + (is_leaf(page->type) ? 1 : -1), -100, 100));
    }
    if (!page || (is_leaf(page->type) && !page->overflows())) return;
  }
  const Block block = read(slot);
  const ByteView usable = ByteView(*block).sub(0, draft.header.usable_size());
  switch (slot.role) {
    case Role::kBtree:
      return open_children(id, usable);
    case Role::kOverflow:
      return open_next_in_chain(id, usable);
    case Role::kTrunk:
      return open_free_pages(id, usable);
    default:
      return;
  }
}

void PageSlots::open_children(SlotId id, ByteView usable) {
  const Slot parent = slots_[id];
  const std::optional<BtreePage> page = BtreePage::parse(usable, btree_header_offset(parent.page));
  if (!page) return;
  Slot child{.draft = parent.draft,
             .depth = static_cast<uint8_t>(parent.depth + 1),
             .parent = id,
             .tree = parent.tree,
             .lower = parent.lower};
  for (uint32_t index = 0; index < page->cell_count(); ++index) {
    const Cell cell = page->cell(index).value_or(Cell{});
    if (cell.overflows()) open_chain(id, cell);
    child.page = cell.left_child;
    child.upper = {cell.rowid, id, index};
    open(child);
    child.lower = child.upper;
  }
  child.page = page->right_child();
  child.upper = parent.upper;
  open(child);
}

void PageSlots::open_chain(SlotId owner, const Cell& cell) {
  open({.draft = slots_[owner].draft,
        .page = cell.overflow_page,
        .role = Role::kOverflow,
        .parent = owner,
        .tree = slots_[owner].tree,
        .remaining = static_cast<uint32_t>(cell.payload_size - cell.local.size()),
        .text = text_in_chain(cell),
        .texture = texture_of_end(cell.local)});
}

void PageSlots::open_next_in_chain(SlotId id, ByteView usable) {
  const Slot slot = slots_[id];
  const uint32_t held = overflow_capacity(static_cast<uint32_t>(usable.size()));
  if (slot.remaining <= held) return;
  const auto moved_on = [&](uint32_t position) { return std::max(position, held) - held; };
  open({.draft = slot.draft,
        .page = usable.be32(0),
        .role = Role::kOverflow,
        .parent = id,
        .tree = slot.tree,
        .remaining = slot.remaining - held,
        .text = {moved_on(slot.text.begin), moved_on(slot.text.end)},
        .texture = texture_of_end(usable)});
}

void PageSlots::open_free_pages(SlotId id, ByteView usable) {
  const Slot slot = slots_[id];
  const std::optional<FreelistTrunk> trunk = FreelistTrunk::parse(usable);
  if (!trunk) return;
  for (uint32_t index = 0; index < trunk->leaf_count(); ++index) {
    open({.draft = slot.draft, .page = trunk->leaf(index), .role = Role::kFree, .parent = id});
  }
  open({.draft = slot.draft,
        .page = trunk->next_trunk(),
        .role = Role::kTrunk,
        .parent = id,
        .remaining = slot.remaining - 1 - trunk->leaf_count()});
}

void PageSlots::clear() {
  order_.clear();
  drafts_.clear();
  slots_.clear();
  slot_of_.clear();
  holders_.clear();
  placed_.clear();
}

SlotId PageSlots::find(DraftId draft, uint64_t page) const {
  const SlotId* slot = page > UINT32_MAX ? nullptr : slot_of_.find(draft_key(draft, page));
  return slot == nullptr ? kNoSlot : *slot;
}

const Slot* PageSlots::placed(DraftId draft, uint64_t page) const {
  const SlotId slot = find(draft, page);
  return slot != kNoSlot && slots_[slot].placed() ? &slots_[slot] : nullptr;
}

const Slot* PageSlots::holder(uint64_t offset) const {
  const SlotId* slot = holders_.find(offset);
  return slot == nullptr ? nullptr : &slots_[*slot];
}

uint64_t PageSlots::placed_bits(DraftId draft, uint64_t group) const {
  const uint64_t* bits = placed_.find(draft_key(draft, group));
  return bits == nullptr ? 0 : *bits;
}

const Slot* PageSlots::placed_before(DraftId draft, uint32_t page) const {
  uint64_t mask = (uint64_t{1} << page % 64) - 1;
  for (uint64_t back = 0; back <= std::min<uint64_t>(kNeighbourReach, page / 64); ++back) {
    const uint64_t group = page / 64 - back;
    const uint64_t bits = placed_bits(draft, group) & mask;
    if (bits != 0) return placed(draft, group * 64 + 63 - std::countl_zero(bits));
    mask = UINT64_MAX;
  }
  return placed(draft, 1);
}

const Slot* PageSlots::placed_after(DraftId draft, uint32_t page) const {
  uint64_t mask = UINT64_MAX << page % 64 << 1;
  const uint64_t last =
      std::min<uint64_t>(page / 64 + kNeighbourReach, drafts_[draft].page_count() / 64);
  for (uint64_t group = page / 64; group <= last; ++group) {
    const uint64_t bits = placed_bits(draft, group) & mask;
    if (bits != 0) return placed(draft, group * 64 + std::countr_zero(bits));
    mask = UINT64_MAX;
  }
  return nullptr;
}

std::pmr::vector<SlotId> PageSlots::in_file_order() const {
  const auto key = [&](SlotId id) { return draft_key(slots_[id].draft, slots_[id].page); };
  std::pmr::vector<SlotId> added(slots_.size() - order_.size(), volume_.context.memory);
  std::iota(added.begin(), added.end(), order_.size());
  std::ranges::sort(added, {}, key);
  std::pmr::vector<SlotId> order(slots_.size(), volume_.context.memory);
  std::ranges::merge(order_, added, order.begin(), {}, key, key);
  order_ = order;
  return order;
}

Block PageSlots::read(const Slot& slot) const {
  return volume_.reader.read_page(slot.offset, draft_of(slot).header.page_size);
}

}  // namespace sqlcarve::carving
