#pragma once

#include <vector>

#include "plugin/carve/reassemble/rules/index_key.h"
#include "plugin/carve/reassemble/rules/record_rules.h"
#include "plugin/carve/reassemble/rules/row_samples.h"

namespace sqlcarve::carving {

// One look-up of the pages that may suit a slot.
class Lookup {
 public:
  enum class Taken : uint8_t { kSkip, kInclude };

  Lookup(const SectorClaims& claims, uint64_t near, size_t wanted, Taken taken)
      : claims_(claims), near_(near), wanted_(wanted), taken_(taken) {}

  uint64_t near() const { return near_; }
  bool skips_taken() const { return taken_ == Taken::kSkip; }
  const std::vector<uint64_t>& offsets() const { return offsets_; }
  // Whether the look-up found every page that the scan's descriptors allow.
  bool complete() const { return complete_; }
  // In pages checked; passing over one costs far less.
  uint64_t cost() const;

  // Begins a list, of which only so many pages are examined.
  void begin_list() { steps_ = found_ = 0; }
  // Among many twins, a list by key is mostly theirs, and nearness is the better guide.
  void begin_list_by_key(size_t length);
  // Takes the next page of the list, if it is `plausible`. False once the list is to be left.
  bool offer(uint64_t offset, bool plausible);
  void cut_short() { complete_ = false; }

 private:
  const SectorClaims& claims_;
  const uint64_t near_;
  const size_t wanted_;
  const Taken taken_;
  std::vector<uint64_t> offsets_;
  size_t steps_ = 0;
  size_t found_ = 0;
  uint64_t all_steps_ = 0;
  bool complete_ = true;
};

// The pages of a volume that no file had taken when it was made, sorted by what a parent knows of
// its child, so that finding one is a look-up and never a search.
class CandidateIndex {
 public:
  // What is known of the pages that would lie below an interior page.
  struct ChildEvidence {
    uint32_t dividers_met = 0;  // Of a sample, by a leaf with the tree's columns that ends there.
    uint32_t dividers_unmet = 0;
    bool has_grandchildren = false;
  };

  explicit CandidateIndex(PageSlots& slots);

  RowSamples& samples() { return samples_; }
  // Reads, on every core, what placing is likely to ask of the pages. Call once the trees
  // are opened.
  void read_ahead();

  void look_up(const Slot& slot, Lookup& lookup);
  ChildEvidence child_evidence(const TreeSchema& tree, const BtreePage& page) const;
  // Whether a leaf that suits the table has the rowid next to this leaf's first or last.
  bool has_neighbour(const TreeSchema& tree, const PageDescriptor& leaf) const;
  // How many pages with the same kind of records no file has taken.
  size_t count_spare_alike(const PageDescriptor& page);
  // Lets look-ups pass over the page without a glance at it.
  void note_placed(uint64_t offset);
  // Shortens the lists of pages that are looked up by nothing but nearness.
  void forget_taken();
  // Measures the chain ends around `offset`, so that they can be looked up by their length.
  void survey_chain_ends(uint64_t offset, const DatabaseHeader& header);

 private:
  struct Keyed {
    uint32_t group = 0;
    KeyPrefix key{};
    uint32_t page = 0;

    auto operator<=>(const Keyed&) const = default;
  };
  struct Placed {
    uint32_t group = 0;
    uint32_t page = 0;

    auto operator<=>(const Placed&) const = default;
  };
  struct ChainEnd {
    uint64_t offset = 0;
    uint32_t previous = 0;  // The one before it with the same length, from 1.
  };
  struct KeyRange {
    std::optional<KeyPrefix> lowest;
    std::optional<KeyPrefix> highest;
  };

  // In candidate_index.cpp.
  static uint32_t page_group(uint32_t usable_size, PageType type, uint32_t fields);
  static std::span<const Keyed> between(const std::pmr::vector<Keyed>& list, uint32_t group,
                                        const KeyPrefix& lowest, const KeyPrefix& highest);
  KeyRange keys_of_index_page(const PageDescriptor& page) const;
  void add_page(uint32_t number, const KeyRange& index_keys);
  void look_up_btree(const Slot& slot, Lookup& lookup);
  KeyRange key_range(const Slot& slot) const;
  bool look_up_keys(const Slot& slot, uint32_t group, const KeyRange& range, Lookup& lookup) const;
  bool offer_page(const Slot& slot, const KeyRange& range, uint32_t number, Lookup& lookup) const;
  bool within(const KeyRange& range, const TreeSchema& tree, uint32_t number) const;

  // In read_ahead.cpp.
  void sample_rows();
  void summarise_chains(const DatabaseHeader& header);

  // In child_evidence.cpp.
  bool has_leaf_with(const std::pmr::vector<Keyed>& list, int64_t key, const TreeSchema& tree,
                     uint32_t usable) const;
  bool has_interior_within(const TreeSchema& tree, const BtreePage& page) const;

  // In candidate_links.cpp.
  void add_links();
  void look_up_overflow(const Slot& slot, Lookup& lookup);
  void look_up_trunk(const Slot& slot, Lookup& lookup) const;
  void look_up_nearby(const Slot& slot, Lookup& lookup) const;
  bool offer_links(const Slot& slot, std::span<const uint32_t> links, Lookup& lookup) const;
  std::span<const uint32_t> links_to(uint32_t page) const;
  bool on_grid(const Slot& slot, uint64_t offset) const;

  const PageSlots& slots_;
  ScannedVolume& volume_;
  RowSamples samples_;
  std::pmr::vector<Keyed> by_first_key_;
  std::pmr::vector<Keyed> by_last_key_;
  // For each page of the volume, its positions in those two lists, from 1.
  std::pmr::vector<std::array<uint32_t, 2>> positions_;
  std::pmr::vector<bool> is_placed_;  // For each page of the volume.
  std::pmr::vector<Placed> by_place_;
  std::pmr::vector<Placed> spare_by_place_;
  FlatMap<std::optional<uint32_t>> groups_;  // And the spare pages of each, once counted.
  // Numbers among the volume's links.
  std::pmr::vector<uint32_t> by_next_;
  std::pmr::vector<uint32_t> trunks_;
  std::pmr::vector<uint32_t> maps_;
  std::pmr::vector<uint32_t> spare_links_;
  std::pmr::vector<Placed> spare_pages_;  // Grouped by usable size alone.
  std::pmr::vector<ChainEnd> chain_ends_;
  FlatMap<uint32_t> last_chain_end_;
  FlatMap<bool> surveyed_;
};

}  // namespace sqlcarve::carving
