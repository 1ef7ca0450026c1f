#include "plugin/carve/reassemble/placing/location_score.h"

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <utility>

#include "plugin/carve/reassemble/placing/weights.h"

namespace sqlcarve::carving {
namespace {

constexpr uint32_t kUsualCluster = 4096;
constexpr uint32_t kLargestBreakUnit = uint32_t{1} << 20;
// So many breaks all fall on a grid that is twice too coarse once in four thousand times.
constexpr uint64_t kBreaksThatShowAGrid = 12;

// Breaks, counted by the coarsest grid that each lies on.
class BreakTally {
 public:
  void add(uint64_t file_offset, uint64_t jump) {
    ++counts_.at(std::countr_zero(file_offset | jump | kLargestBreakUnit));
    ++total_;
    forward_ += static_cast<int64_t>(jump) > 0 ? 1 : 0;
  }
  uint64_t total() const { return total_; }
  float forward_bias() const {
    return std::clamp(std::log2(static_cast<float>(forward_ + weights::kForwardBreaksAssumed) /
                                static_cast<float>(total_ - forward_ + 1)),
                      0.0F, weights::kMostForwardBias);
  }

  // A few breaks may be those of misplaced pages.
  uint32_t coarsest_grid() const {
    uint64_t off_grid = 0;
    uint32_t grid = 1;
    for (; grid < kLargestBreakUnit; grid *= 2) {
      off_grid += counts_.at(std::countr_zero(grid));
      if (off_grid * 10 > total_) break;
    }
    return std::max(grid, kSector);
  }

 private:
  std::array<uint64_t, std::countr_zero(kLargestBreakUnit) + 1> counts_{};
  uint64_t total_ = 0;
  uint64_t forward_ = 0;
};

void tally_breaks(const PageSlots& slots, const Slot& slot, const Slot* previous,
                  BreakTally& tally) {
  const DraftDatabase& draft = slots.draft_of(slot);
  const std::span<const Extent> pieces = slots.volume().index.pieces(slot.offset);
  for (size_t piece = 1; piece < pieces.size(); ++piece) {
    const uint64_t end = pieces[piece - 1].image_offset + pieces[piece - 1].length;
    // Only the jump is known exactly: the break may be anywhere between two cells.
    tally.add(draft.header.page_size / 2, pieces[piece].image_offset - end);
  }
  if (previous == nullptr) return;
  const uint64_t from = draft.file_offset(previous->page);
  const uint64_t to = draft.file_offset(slot.page);
  const uint64_t jump = slot.offset - previous->end - (to - from - draft.header.page_size);
  // The break is taken to be at the roundest offset between the two pages.
  if (jump != 0) tally.add(std::bit_floor(from ^ to), jump);
}

}  // namespace

LocationScore::LocationScore(const PageSlots& slots, const Slot& slot)
    : slots_(slots),
      draft_id_(slot.draft),
      page_(slot.page),
      draft_(slots.draft_of(slot)),
      file_offset_(draft_.file_offset(slot.page)),
      btree_(slot.role == Role::kBtree),
      listed_(draft_.listed_offset(slot.page)) {
  const ScannedVolume& volume = slots.volume();
  const uint64_t size = draft_.header.page_size;
  const auto shares_cluster = [&](const Slot& other) {
    return draft_.file_offset(other.page) / draft_.break_unit == file_offset_ / draft_.break_unit;
  };
  if (const Slot* other = slots.placed_before(slot.draft, slot.page)) {
    const uint32_t away = slot.page - other->page;
    before_ = {away, shares_cluster(*other), other->end + (away - 1) * size,
               volume.geometry.skip_forward(other->end, (away - 1) * size)};
  }
  if (const Slot* other = slots.placed_after(slot.draft, slot.page)) {
    const uint32_t away = other->page - slot.page;
    after_ = {away, shares_cluster(*other), other->offset - std::min(other->offset, away * size),
              volume.geometry.skip_back(other->offset, away * size)};
  }
}

std::vector<uint64_t> LocationScore::expected() const {
  std::vector<uint64_t> offsets;
  for (const uint64_t offset : {listed_, before_.straight, after_.straight, before_.past_allocated,
                                after_.past_allocated}) {
    if (offset != kNowhere && std::ranges::find(offsets, offset) == offsets.end())
      offsets.push_back(offset);
  }
  return offsets;
}

bool LocationScore::continues(uint64_t offset) const {
  return (before_.pages_away == 1 && offset == before_.straight) ||
         (after_.pages_away == 1 && offset == after_.straight);
}

bool LocationScore::is_enclosed(uint64_t offset) const {
  return offset == before_.straight && offset == after_.straight;
}

float LocationScore::weigh_side(const Side& side, uint64_t offset, bool before) const {
  if (side.pages_away == 0) return 0;
  const float remoteness = std::log2(static_cast<float>(side.pages_away));
  if (offset == side.straight)
    return std::max(weights::kLeastContinuation, weights::kContinuation - remoteness) +
           (side.same_cluster ? weights::kSameCluster : 0);
  if (offset == side.past_allocated)
    return std::max(weights::kLeastPastAllocated, weights::kPastAllocated - remoteness);
  const float cluster = static_cast<float>(std::max(kUsualCluster, draft_.break_unit));
  float best = weights::kLeastForASide;
  for (const NearFragment& fragment : near_fragments(before)) {
    const bool beyond = offset > fragment.straight;
    const uint64_t distance = beyond ? offset - fragment.straight : fragment.straight - offset;
    const float bits = std::log2(1 + static_cast<float>(distance) / cluster);
    const float further = std::log2(static_cast<float>(fragment.pages_away)) - remoteness;
    const float near =
        beyond == before || distance == 0
            ? weights::kFurtherOn - weights::kFurtherOnPerDoubling * bits
            : weights::kBackwards - weights::kBackwardsPerDoubling * bits - draft_.forward_bias;
    const bool nearest = fragment.pages_away == side.pages_away;
    best = std::max(best, near - (nearest ? 0
                                          : further / weights::kDoublingsPerBitOfEarlier +
                                                std::max(0.0F, draft_.forward_bias - 1)));
  }
  return best / (1 + remoteness / weights::kDoublingsThatHalve);
}

// Some file systems take turns between several regions, so a fragment often follows not the last
// one but one a little earlier.
const std::vector<LocationScore::NearFragment>& LocationScore::near_fragments(bool before) const {
  constexpr size_t kMostNearFragments = 10;
  constexpr int kMostPagesPassed = 64;
  std::vector<NearFragment>& found = near_fragments_.at(before ? 0 : 1);
  if (!found.empty()) return found;
  const uint64_t size = draft_.header.page_size;
  uint64_t last_shift = kNowhere;
  uint32_t page = page_;
  for (int passed = 0; passed < kMostPagesPassed && found.size() < kMostNearFragments && page > 1;
       ++passed) {
    const Slot* other =
        before ? slots_.placed_before(draft_id_, page) : slots_.placed_after(draft_id_, page);
    if (other == nullptr) break;
    page = other->page;
    const uint64_t shift = other->offset - draft_.file_offset(page);
    if (std::exchange(last_shift, shift) == shift) continue;
    found.push_back({before ? page_ - page : page - page_,
                     before ? other->end : other->offset - std::min(size, other->offset)});
  }
  return found;
}

std::optional<float> LocationScore::weigh(uint64_t offset) const {
  for (const Side* side : {&before_, &after_}) {
    if (side->same_cluster && offset != side->straight && offset != listed_) return std::nullopt;
  }
  float score = weigh_side(before_, offset, true) + weigh_side(after_, offset, false);
  if (after_.pages_away != 0 && before_.straight < offset && offset < after_.straight) {
    const float way = static_cast<float>(offset - before_.straight) /
                      static_cast<float>(after_.straight - before_.straight);
    const float expected = static_cast<float>(before_.pages_away) /
                           static_cast<float>(before_.pages_away + after_.pages_away);
    score += weights::kBetweenNeighbours - weights::kUnevenSpread * std::abs(way - expected);
  }
  if ((offset - file_offset_ - draft_.offset) % draft_.break_unit != 0) score += weights::kOffGrid;
  if (offset == listed_) {
    score += draft_.trusts_listing() || (btree_ && draft_.listing_misses <= draft_.listing_hits)
                 ? weights::kListed
                 : weights::kListedUnconfirmed;
  } else if (listed_ != kNowhere && draft_.trusts_listing()) {
    score -= weights::kListed;
  }
  return score;
}

void learn_allocation(PageSlots& slots, bool first_guess) {
  const ScannedVolume& volume = slots.volume();
  const std::pmr::vector<SlotId> order = slots.in_file_order();
  BreakTally in_volume;
  for (auto id = order.begin(); id != order.end();) {
    const DraftId draft = slots[*id].draft;
    BreakTally own;
    for (const Slot* previous = nullptr; id != order.end() && slots[*id].draft == draft; ++id) {
      const Slot& slot = slots[*id];
      if (!slot.placed() || slot.role != Role::kBtree) continue;
      tally_breaks(slots, slot, previous, own);
      tally_breaks(slots, slot, previous, in_volume);
      previous = &slot;
    }
    slots.drafts()[draft].break_unit = own.coarsest_grid();
  }
  for (DraftDatabase& draft : slots.drafts()) {
    uint32_t assumed = std::min(draft.header.page_size, kUsualCluster);
    const bool grid_shows = in_volume.total() >= kBreaksThatShowAGrid;
    if (volume.geometry.on_cluster_grid(draft.offset)) {
      // The data may be older than the file system, and have had larger clusters.
      assumed =
          std::max(grid_shows ? assumed : kSector, std::bit_floor(volume.geometry.cluster_size()));
    } else if (grid_shows) {
      assumed = kLargestBreakUnit;
    }
    if (first_guess) assumed = std::min({assumed, draft.header.page_size, kUsualCluster});
    draft.break_unit = std::min({draft.break_unit, assumed, in_volume.coarsest_grid()});
    draft.forward_bias = in_volume.forward_bias();
  }
}

}  // namespace sqlcarve::carving
