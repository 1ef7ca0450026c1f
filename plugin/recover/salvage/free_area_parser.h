// Splits a free area into the likeliest chain of old cells. New cells are cut from the end of free
// space, so a cell keeps its start and loses its tail to the next one in the chain.
#pragma once

#include <bitset>
#include <vector>

#include "plugin/format/pager.h"
#include "plugin/recover/salvage/cell_fit.h"
#include "plugin/recover/salvage/cell_order.h"
#include "plugin/recover/salvage/freeblock_cell.h"

namespace sqlcarve::recovery {

struct SalvagedCell {
  OldCell cell;
  // The profiles that fit equally well. None for a record of an unknown table.
  std::vector<const RecordProfile*> profiles;
  // False where a cell was there, but its reading is too unsure to report.
  bool trusted = true;
};

struct FreeArea {
  Area bytes;
  uint32_t pointers_end = 0;  // Up to here its bytes can be old cell pointers.
  bool is_freeblock = false;  // Then a cell is known to have begun at its first byte.
};

// One thread at a time. The profiles must outlive it.
class FreeAreaParser {
 public:
  FreeAreaParser(const RecordProfileSet& profiles, const RecordFormat& format)
      : profiles_(profiles), format_(format), freeblock_reader_(format) {}

  // `owner` is the profile of the page's own cells, if known. The page must last until the next
  // call.
  void begin_page(const Page& page, const RecordProfile* owner);
  // Appends the cells in ascending order.
  void split(FreeArea area, std::vector<SalvagedCell>& out);
  // Whether the page took more work than any real one does, and was not searched to its end.
  bool exhausted() const { return work_left_ <= 0; }

 private:
  static constexpr uint32_t kNoNode = UINT32_MAX;
  // Fewer free bytes than a freeblock header takes are only counted.
  static constexpr uint32_t kLargestFragment = 3;

  // The best chain that begins with a cell at some offset.
  struct Node {
    SalvagedCell first;
    Bits own = 0;
    Bits total = 0;
    uint32_t next = kNoNode;
  };
  // A reading, and the best way for the chain to go on from it.
  struct Outcome {
    Bits own = kImpossible;
    Bits total = kImpossible;
    uint32_t intact_end = 0;
    uint32_t next = kNoNode;
    Bits values = 0;
    Bits ending = 0;
  };

  bool is_in_text(uint32_t offset) const;
  void read_unlisted(uint32_t offset, BtreeKind kind);
  void read_freeblock_cell(uint32_t offset, uint32_t block_end);
  Bits rowid_bits(const Reading& reading, uint32_t next) const;
  Outcome follow(Reading& reading);
  void narrow_rebuilt_types(Reading& reading);
  bool were_freed_together(const OldCell& cell, uint32_t behind) const;
  RoomEnd room_end_of(const OldCell& cell);
  RoomEnd end_of_area();
  const CellOrder* cell_order();
  bool hides_an_entry(const OldCell& cell) const;
  bool sizes_are_sure(const Reading& reading, const Outcome& outcome);
  void withhold_weak_cells(std::span<SalvagedCell> chain) const;
  void add_node(uint32_t offset);
  void weigh_alternative(const Reading& reading, Bits shortfall, bool ends_better,
                         SalvagedCell& chosen) const;
  uint32_t start_of(const OldCell& cell, const OldCell& before) const;
  void trim_overwritten_end(SalvagedCell& salvaged, uint32_t next_start);
  bool is_later_freeblock_header(uint32_t offset, const SalvagedCell& salvaged,
                                 uint32_t next_start) const;
  bool end_is_shown(const SalvagedCell& salvaged, uint32_t next_start) const;
  bool is_later_cell_head(uint32_t offset, const SalvagedCell& salvaged, uint32_t next_start) const;
  uint32_t start_of_leftover(const SalvagedCell& salvaged, uint32_t earliest,
                             uint32_t next_start) const;
  uint32_t start_of_old_head(const SalvagedCell& salvaged);
  uint32_t sure_end_of_cut(const SalvagedCell& salvaged, uint32_t cut) const;
  uint32_t start_of_odd_values(const SalvagedCell& salvaged, uint32_t earliest) const;
  uint32_t end_of_sure_values(const SalvagedCell& salvaged, uint32_t next_start) const;

  uint32_t best_from(uint32_t offset) const;
  bool has_node_at(uint32_t offset) const { return offset < has_node_.size() && has_node_[offset]; }
  uint32_t node_at(uint32_t offset) const;
  Bits total_of(uint32_t node) const { return node == kNoNode ? 0 : nodes_[node].total; }
  bool is_boundary(uint32_t offset) const;

  const RecordProfileSet& profiles_;
  RecordFormat format_;
  FreeblockCellReader freeblock_reader_;
  ByteView page_;
  std::optional<BtreePage> btree_;
  std::optional<CellOrder> order_;  // Made when it is first needed.
  const RecordProfile* owner_ = nullptr;
  int64_t work_left_ = 0;
  FreeArea area_;
  ByteView visible_;            // The page up to the end of the area.
  std::vector<Node> nodes_;     // In descending order of offset.
  std::vector<uint32_t> best_;  // For each node, the best of it and those before it in `nodes_`.
  std::bitset<kLargestPageSize> has_node_;  // By offset.
  std::vector<uint32_t> starts_;
  std::vector<Bits> own_;  // Of each cell of the chosen chain.
  std::vector<Reading> readings_;
  std::vector<Outcome> outcomes_;
  std::vector<Field> fields_;
  std::vector<const RecordProfile*> offered_;
};

}  // namespace sqlcarve::recovery
