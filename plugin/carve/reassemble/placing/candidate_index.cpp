#include "plugin/carve/reassemble/placing/candidate_index.h"

#include <algorithm>
#include <bit>
#include <set>

#include "plugin/base/map_ordered.h"
#include "plugin/base/sorted.h"
#include "plugin/base/visit_nearest.h"

namespace sqlcarve::carving {
namespace {

constexpr size_t kStepsPerWantedPage = 16;
constexpr uint32_t kMostFieldsGrouped = 4095;
constexpr uint32_t kMostFieldCountsTried = 64;

// As partition_point, where the point is mostly near the start. A search of all the items would
// miss the cache at every step.
template <typename Iterator, typename Test>
size_t count_leading(const Iterator& first, const Iterator& end, Test test) {
  ptrdiff_t reach = 1;
  while (reach < end - first && test(first[reach])) reach *= 2;
  return std::partition_point(first + reach / 2, first + std::min(reach, end - first), test) -
         first;
}

}  // namespace

uint32_t CandidateIndex::page_group(uint32_t usable_size, PageType type, uint32_t fields) {
  const uint32_t kind = (is_leaf(type) ? 2 : 0) | (is_table(type) ? 1 : 0);
  return usable_size << 14 | kind << 12 | std::min(fields, kMostFieldsGrouped);
}

std::span<const CandidateIndex::Keyed> CandidateIndex::between(const std::pmr::vector<Keyed>& list,
                                                               uint32_t group,
                                                               const KeyPrefix& lowest,
                                                               const KeyPrefix& highest) {
  const Keyed first{group, lowest, 0};
  auto begin = list.begin();
  // As lower_bound, but memory is asked for both places that the next step may look at.
  for (ptrdiff_t count = std::ssize(list); count > 0;) {
    const ptrdiff_t half = count / 2;
    __builtin_prefetch(&begin[half / 2]);
    __builtin_prefetch(&begin[half + half / 2]);
    if (begin[half] < first) begin += count - half;
    count = half;
  }
  const Keyed last{group, highest, UINT32_MAX};
  const std::span<const Keyed> rest(begin, list.end());
  return rest.first(
      count_leading(rest.begin(), rest.end(), [&](const Keyed& entry) { return entry <= last; }));
}

bool Lookup::offer(uint64_t offset, bool plausible) {
  if (found_ == wanted_ || steps_ == wanted_ * kStepsPerWantedPage) return false;
  ++steps_;
  ++all_steps_;
  if (plausible && (taken_ == Taken::kInclude || !claims_.claimed({offset, 1}))) {
    offsets_.push_back(offset);
    ++found_;
  }
  return true;
}

void Lookup::begin_list_by_key(size_t length) {
  found_ = skips_taken() && length > 2 * wanted_ ? wanted_ - wanted_ / 4 : 0;
  steps_ = found_ * kStepsPerWantedPage;
}

uint64_t Lookup::cost() const { return offsets_.size() + all_steps_ / kStepsPerWantedPage; }

CandidateIndex::CandidateIndex(PageSlots& slots)
    : slots_(slots),
      volume_(slots.volume()),
      samples_(slots),
      by_first_key_(volume_.context.memory),
      by_last_key_(volume_.context.memory),
      positions_(volume_.index.pages().size(), volume_.context.memory),
      is_placed_(volume_.index.pages().size(), false, volume_.context.memory),
      by_place_(volume_.context.memory),
      spare_by_place_(volume_.context.memory),
      groups_(volume_.context.memory),
      by_next_(volume_.context.memory),
      trunks_(volume_.context.memory),
      maps_(volume_.context.memory),
      spare_links_(volume_.context.memory),
      spare_pages_(volume_.context.memory),
      chain_ends_(volume_.context.memory),
      last_chain_end_(volume_.context.memory),
      surveyed_(volume_.context.memory) {
  std::set<uint32_t> usable_sizes;
  for (const DraftDatabase& draft : slots.drafts()) usable_sizes.insert(draft.header.usable_size());
  std::pmr::vector<uint32_t> spare(volume_.context.memory);
  for (uint32_t number = 0; number < volume_.index.pages().size(); ++number) {
    volume_.context.check_cancelled();
    const PageDescriptor& page = volume_.index.current(volume_.index.pages()[number]);
    if (!page.torn() && !page.first_page() && usable_sizes.contains(page.usable_size) &&
        !volume_.claims.claimed({page.offset, 1}) && !volume_.index.is_framed(page)) {
      spare.push_back(number);
    }
  }
  map_ordered<uint32_t>(
      volume_.context, spare,
      [&](uint32_t number) {
        return keys_of_index_page(volume_.index.current(volume_.index.pages()[number]));
      },
      [&](uint32_t number, const KeyRange& keys) { add_page(number, keys); });
  std::sort(by_first_key_.begin(), by_first_key_.end());
  std::sort(by_last_key_.begin(), by_last_key_.end());
  for (uint32_t at = 0; at < by_first_key_.size(); ++at)
    positions_[by_first_key_[at].page][0] = at + 1;
  for (uint32_t at = 0; at < by_last_key_.size(); ++at)
    positions_[by_last_key_[at].page][1] = at + 1;
  std::sort(by_place_.begin(), by_place_.end());
  spare_by_place_ = by_place_;
  std::sort(spare_pages_.begin(), spare_pages_.end());
  add_links();
}

// Those of its first and its last cell.
CandidateIndex::KeyRange CandidateIndex::keys_of_index_page(const PageDescriptor& page) const {
  if (page.cells == 0 || is_table(page.type)) return {};
  const Bytes bytes = volume_.reader.read_uncached(page.offset, page.page_size);
  const auto btree = BtreePage::parse(ByteView(bytes).sub(0, page.usable_size), 0);
  CellRecord record;
  const auto key_of = [&](uint32_t cell) -> std::optional<KeyPrefix> {
    if (!btree || !record.load(btree->cell(cell))) return std::nullopt;
    return key_prefix(record, record.size(), 0);
  };
  return {key_of(0), key_of(page.cells - 1U)};
}

void CandidateIndex::add_page(uint32_t number, const KeyRange& index_keys) {
  const PageDescriptor& page = volume_.index.current(volume_.index.pages()[number]);
  const uint32_t group = page_group(page.usable_size, page.type, page.shape.most_fields);
  groups_[group] = std::nullopt;
  by_place_.push_back({group, number});
  spare_pages_.push_back({page.usable_size, number});
  if (page.cells == 0) return;
  if (is_table(page.type)) {
    by_first_key_.push_back({group, key_prefix(page.first_key, page.last_key), number});
    // Read from a divider downwards, so of pages that end alike the longest comes first.
    by_last_key_.push_back({group, key_prefix(page.last_key, ~page.first_key), number});
  }
  if (index_keys.lowest) by_first_key_.push_back({group, *index_keys.lowest, number});
  if (index_keys.highest) by_last_key_.push_back({group, *index_keys.highest, number});
}

size_t CandidateIndex::count_spare_alike(const PageDescriptor& page) {
  const uint32_t group = page_group(page.usable_size, page.type, page.shape.most_fields);
  std::optional<uint32_t>& count = groups_[group];
  if (!count) {
    count = std::ranges::count_if(
        items_with_key(by_place_, group, &Placed::group), [&](const Placed& entry) {
          return !volume_.claims.claimed({volume_.index.offset_of(entry.page), 1});
        });
  }
  return *count;
}

void CandidateIndex::note_placed(uint64_t offset) {
  const size_t number = volume_.index.first_page_from(offset);
  if (number < is_placed_.size() && volume_.index.offset_of(number) == offset)
    is_placed_[number] = true;
}

void CandidateIndex::look_up(const Slot& slot, Lookup& lookup) {
  switch (slot.role) {
    case Role::kBtree:
      return look_up_btree(slot, lookup);
    case Role::kOverflow:
      return look_up_overflow(slot, lookup);
    case Role::kTrunk:
      return look_up_trunk(slot, lookup);
    case Role::kPointerMap:
      if (!offer_links(slot, maps_, lookup)) lookup.cut_short();
      return;
    case Role::kFree:
      offer_links(slot, links_to(slot.page + 1), lookup);
      return look_up_nearby(slot, lookup);
    case Role::kStray:
      return;
  }
}

void CandidateIndex::look_up_btree(const Slot& slot, Lookup& lookup) {
  const TreeSchema& tree = slots_.schemas()[slot.tree];
  const uint32_t usable = slots_.draft_of(slot).header.usable_size();
  const KeyRange range = key_range(slot);
  const auto offset_of = [&](const Placed& entry) { return volume_.index.offset_of(entry.page); };
  const auto look_in = [&](PageType type, uint32_t fields) {
    const uint32_t group = page_group(usable, type, fields);
    if (groups_.find(group) == nullptr || look_up_keys(slot, group, range, lookup)) return;
    lookup.begin_list();
    const auto all =
        items_with_key(lookup.skips_taken() ? spare_by_place_ : by_place_, group, &Placed::group);
    if (!visit_nearest(all, lookup.near(), offset_of, [&](const Placed& entry) {
          return offer_page(slot, range, entry.page, lookup);
        })) {
      lookup.cut_short();
    }
  };
  // Empty pages and the interior pages of tables have no fields.
  const uint32_t most = tree.known ? tree.fields : kMostFieldCountsTried;
  const uint32_t shorter = tree.known && !tree.may_be_short ? 0 : kMostFieldCountsTried;
  for (const PageType type : {PageType::kTableLeaf, PageType::kTableInterior, PageType::kIndexLeaf,
                              PageType::kIndexInterior}) {
    if (tree.known && is_table(type) != tree.by_rowid) continue;
    look_in(type, 0);
    if (type == PageType::kTableInterior) continue;
    for (uint32_t fields = most; fields > 0 && most - fields <= shorter; --fields)
      look_in(type, fields);
  }
}

CandidateIndex::KeyRange CandidateIndex::key_range(const Slot& slot) const {
  const TreeSchema& tree = slots_.schemas()[slot.tree];
  KeyRange range;
  if (!tree.known) return range;
  if (tree.by_rowid) {
    const int64_t first =
        slot.lower && slot.lower.rowid < INT64_MAX ? slot.lower.rowid + 1 : INT64_MIN;
    if (slot.lower) range.lowest = key_prefix(first, INT64_MIN);
    if (slot.upper) range.highest = key_prefix(slot.upper.rowid, ~first);
    return range;
  }
  const bool descending = tree.runs_down();
  const size_t fields = tree.sortable_fields();
  const auto prefix_of = [&](Bound bound, uint8_t padding) -> std::optional<KeyPrefix> {
    if (!bound || fields == 0) return std::nullopt;
    const Block block = slots_.read(slots_[bound.slot]);
    const std::optional<BtreePage> page = btree_in(block, slots_.draft_of(slot).header);
    CellRecord record;
    if (!page || !record.load(page->cell(bound.cell))) return std::nullopt;
    return key_prefix(record, fields, padding);
  };
  return {prefix_of(descending ? slot.upper : slot.lower, 0),
          prefix_of(descending ? slot.lower : slot.upper, UINT8_MAX)};
}

// The true page ends just below its upper divider and begins just above its lower one, so it is
// among the first met from either. Returns whether the whole range was covered.
bool CandidateIndex::look_up_keys(const Slot& slot, uint32_t group, const KeyRange& range,
                                  Lookup& lookup) const {
  const bool swapped = slots_.schemas()[slot.tree].runs_down();
  KeyPrefix top;
  top.fill(UINT64_MAX);
  const KeyPrefix low = range.lowest.value_or(KeyPrefix{});
  KeyPrefix high = range.highest.value_or(top);
  const auto offer = [&](const Keyed& entry) {
    return offer_page(slot, range, entry.page, lookup);
  };
  const uint64_t near = volume_.index.first_page_from(lookup.near());
  // Pages with equal keys are twins', in the order of the disk, and the nearest are the likeliest.
  const auto offer_all = [&](std::span<const Keyed> entries, bool downwards) {
    lookup.begin_list_by_key(entries.size());
    while (!entries.empty()) {
      const KeyPrefix& key = (downwards ? entries.back() : entries.front()).key;
      const auto has_key = [&](const Keyed& entry) { return entry.key == key; };
      const size_t count = downwards ? count_leading(entries.rbegin(), entries.rend(), has_key)
                                     : count_leading(entries.begin(), entries.end(), has_key);
      if (!visit_nearest(downwards ? entries.last(count) : entries.first(count), near, &Keyed::page,
                         offer))
        return false;
      entries = downwards ? entries.first(entries.size() - count) : entries.subspan(count);
    }
    return true;
  };
  if (range.highest) {
    const auto entries = between(swapped ? by_first_key_ : by_last_key_, group, low, high);
    if (offer_all(entries, true)) return true;
  }
  if (!range.lowest) return false;
  if (slots_.schemas()[slot.tree].by_rowid && slot.upper)
    high = key_prefix(slot.upper.rowid, INT64_MAX);
  const auto entries = between(swapped ? by_last_key_ : by_first_key_, group, low, high);
  return offer_all(entries, false);
}

bool CandidateIndex::within(const KeyRange& range, const TreeSchema& tree, uint32_t number) const {
  const auto [first, last] = positions_[number];
  if (first == 0 || last == 0) return true;
  const KeyPrefix& start = by_first_key_[first - 1].key;
  const KeyPrefix& end = by_last_key_[last - 1].key;
  return (!range.lowest || *range.lowest <= (tree.runs_down() ? end : start)) &&
         (!range.highest || *range.highest >= (tree.runs_down() ? start : end));
}

bool CandidateIndex::offer_page(const Slot& slot, const KeyRange& range, uint32_t number,
                                Lookup& lookup) const {
  if (lookup.skips_taken() && is_placed_[number]) return lookup.offer(kNowhere, false);
  const PageDescriptor& page = volume_.index.current(volume_.index.pages()[number]);
  const TreeSchema& tree = slots_.schemas()[slot.tree];
  const bool in_range = is_table(page.type) ? (!slot.lower || page.first_key > slot.lower.rowid) &&
                                                  (!slot.upper || page.last_key <= slot.upper.rowid)
                                            : within(range, tree, number);
  return lookup.offer(page.offset, in_range && (page.cells > 0 || slot.parent == kNoSlot) &&
                                       match_records(tree, page));
}

}  // namespace sqlcarve::carving
