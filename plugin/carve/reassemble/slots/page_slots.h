// Databases in the making. Each is a draft, and each page that it is known to have is a slot,
// which says what the page must be like and where, if anywhere, it has been found.
#pragma once

#include <optional>

#include "plugin/carve/page_index/scanned_volume.h"
#include "plugin/carve/reassemble/slots/tree_schemas.h"

namespace sqlcarve::carving {

using DraftId = uint32_t;
using SlotId = uint32_t;
inline constexpr SlotId kNoSlot = UINT32_MAX;

enum class Role : uint8_t {
  kBtree,
  kOverflow,
  kTrunk,
  kPointerMap,
  kFree,   // A freelist leaf, or the lock-byte page: its content means nothing.
  kStray,  // Nothing that survives says what it is.
};

constexpr bool is_structural(Role role) { return role < Role::kFree; }

// A divider of a b-tree: a rowid, or in an index tree the cell of a page above.
struct Bound {
  int64_t rowid = 0;
  SlotId slot = kNoSlot;
  uint32_t cell = 0;

  explicit operator bool() const { return slot != kNoSlot; }
};

struct Slot {
  DraftId draft = 0;
  uint32_t page = 0;
  Role role = Role::kBtree;
  uint8_t depth = 0;
  bool proven = false;
  int8_t lead_of_leaves = 0;  // Among its placed children, over interior pages.
  SlotId parent = kNoSlot;
  uint32_t tree = 0;
  // An overflow page: the bytes of the chain from here on, and those of them that are text.
  // A trunk: the pages of the freelist from here on.
  uint32_t remaining = 0;
  Area text;
  Texture texture = Texture::kUnclear;  // Of the payload just before it.
  Bound lower;
  Bound upper;
  uint32_t claimed = 0;        // The bytes from `offset` on that were claimed when it was placed.
  bool unmet = false;          // A stray that had another role, for which no page was found.
  bool end_guessed = false;    // From where the next page lies, so it cannot speak for that page.
  uint64_t offset = kNowhere;  // Of its first byte in the image.
  uint64_t end = kNowhere;     // After its last byte, which may be in another fragment.

  bool placed() const { return offset != kNowhere; }
  bool leads_to(const Slot& next) const {
    return placed() && next.placed() && end == next.offset && !end_guessed;
  }
};

struct DraftDatabase {
  uint64_t offset = 0;
  DatabaseHeader header;
  const ListedFile* listed = nullptr;
  uint64_t family = 0;    // Shared by databases whose schemas begin alike.
  bool has_twin = false;  // Another database of the volume has the same schema.
  TreeRange trees;
  // The file breaks only on multiples of this. Where it exceeds the page size, that is certain.
  uint32_t break_unit = kSector;
  // In bits, how much likelier a fragment is to lie after the one before it than to lie ahead of
  // it.
  float forward_bias = 2;
  uint32_t highest_page = 1;
  uint32_t bad_pointers = 0;  // To pages that it cannot have, or that have another use.
  uint32_t slots = 0;
  uint32_t unplaced = 0;
  uint32_t unplaced_structure = 0;
  // B-tree pages found where the file system's record puts them, and found elsewhere.
  uint32_t listing_hits = 0;
  uint32_t listing_misses = 0;

  uint32_t page_count() const { return header.page_count != 0 ? header.page_count : highest_page; }
  bool may_have(uint64_t page) const {
    return page >= 2 && page <= (header.page_count != 0 ? header.page_count : UINT32_MAX - 1);
  }
  uint64_t file_offset(uint32_t page) const { return uint64_t{page - 1} * header.page_size; }
  // Every page is accounted for, and all but freelist leaves are found.
  bool intact() const { return unplaced_structure == 0 && slots == page_count(); }
  bool trusts_listing() const { return listing_hits >= 2 && listing_hits >= 8 * listing_misses; }
  uint64_t listed_offset(uint32_t page) const;
};

class PageSlots {
 public:
  PageSlots(ScannedVolume& volume, TreeSchemas& schemas);

  ScannedVolume& volume() const { return volume_; }
  const TreeSchemas& schemas() const { return schemas_; }
  std::span<DraftDatabase> drafts() { return drafts_; }
  std::span<const DraftDatabase> drafts() const { return drafts_; }
  std::span<Slot> all() { return slots_; }
  std::span<const Slot> all() const { return slots_; }
  // References last until the next slot is opened.
  const Slot& operator[](SlotId slot) const { return slots_[slot]; }
  const DraftDatabase& draft_of(const Slot& slot) const { return drafts_[slot.draft]; }

  // Places page 1.
  DraftId add_draft(const DraftDatabase& draft);
  // Opens the root of every tree that the placed pages of the schema name.
  void open_trees(DraftId draft);
  // Opens nothing for a page that has a slot, or that the database cannot have.
  void open(const Slot& slot);
  // Opens a slot for each page that this one points to.
  void place(SlotId slot, uint64_t offset);
  void clear();

  SlotId find(DraftId draft, uint64_t page) const;
  const Slot* placed(DraftId draft, uint64_t page) const;
  // The nearest placed page on that side, if it is near enough to tell anything.
  const Slot* placed_before(DraftId draft, uint32_t page) const;
  const Slot* placed_after(DraftId draft, uint32_t page) const;
  // The slot whose page begins at `offset`.
  const Slot* holder(uint64_t offset) const;
  // By draft, then by page.
  std::pmr::vector<SlotId> in_file_order() const;

  Block read(const Slot& slot) const;

 private:
  void open_children(SlotId id, ByteView usable);
  void open_chain(SlotId owner, const Cell& cell);
  void open_next_in_chain(SlotId id, ByteView usable);
  void open_free_pages(SlotId id, ByteView usable);
  uint64_t placed_bits(DraftId draft, uint64_t group) const;

  ScannedVolume& volume_;
  TreeSchemas& schemas_;
  std::pmr::vector<DraftDatabase> drafts_;
  std::pmr::vector<Slot> slots_;
  FlatMap<SlotId> slot_of_;
  FlatMap<SlotId> holders_;
  FlatMap<uint64_t> placed_;  // A bit for each page, 64 to an entry.
  mutable std::pmr::vector<SlotId> order_{volume_.context.memory};  // As last given.
};

// The b-tree page in a whole page of the database.
std::optional<BtreePage> btree_in(ByteView page, const DatabaseHeader& header);
inline std::optional<BtreePage> btree_in(const Block& block, const DatabaseHeader& header) {
  return btree_in(ByteView(*block), header);
}

}  // namespace sqlcarve::carving
