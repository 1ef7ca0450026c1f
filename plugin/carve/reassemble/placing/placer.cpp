#include "plugin/carve/reassemble/placing/placer.h"

#include <algorithm>
#include <limits>
#include <numeric>

#include "plugin/carve/reassemble/placing/weights.h"

namespace sqlcarve::carving {
namespace {

constexpr float kAny = std::numeric_limits<float>::lowest();

// How many pages of each list a look-up examines, at first and as a last resort.
constexpr size_t kUsualLookup = 16;
// Of the pages that it gives, so many are weighed in full. Little about a root or a free page shows
// at a glance.
constexpr size_t kOptionsForAChild = 5;
constexpr size_t kOptionsOtherwise = 16;
constexpr size_t kTriesPerOption = 4;
constexpr size_t kDeepLookup = 512;
constexpr uint64_t kDeepLookupsForAnyVolume = 1 << 18;
constexpr uint64_t kDeepLookupsPerPage = 64;
// A free page further from a placed one is not looked for yet.
constexpr uint32_t kFarthestNeighbour = 512;
constexpr uint32_t kNeighboursRefreshed = 2;

constexpr uint32_t role_bit(Role role) { return 1U << static_cast<unsigned>(role); }

constexpr uint32_t kTrees =
    role_bit(Role::kBtree) | role_bit(Role::kTrunk) | role_bit(Role::kPointerMap);
constexpr uint32_t kStructure = kTrees | role_bit(Role::kOverflow);

float least_score(Role role) {
  return role == Role::kBtree   ? weights::kLeastForBtree
         : role == Role::kStray ? weights::kLeastForStray
         : role == Role::kFree  ? weights::kLeastForFree
                                : weights::kLeastForOthers;
}

}  // namespace

Placer::Placer(PageSlots& slots, CandidateIndex& candidates)
    : slots_(slots),
      volume_(slots.volume()),
      candidates_(candidates),
      content_(slots, candidates.samples()),
      competitors_(slots),
      listed_(volume_.context.memory),
      team_(volume_.context.threads),
      queue_(std::less<Waiting>(), std::pmr::vector<Waiting>(volume_.context.memory)),
      deep_lookups_(kDeepLookupsForAnyVolume + kDeepLookupsPerPage * volume_.index.pages().size()) {
}

void Placer::place_structure() {
  learn_allocation(slots_, true);
  // Until the trees are opened, the only b-tree and overflow pages are the schema's.
  run(role_bit(Role::kBtree) | role_bit(Role::kOverflow), kAny, kUsualLookup);
  run(role_bit(Role::kBtree) | role_bit(Role::kOverflow), kAny, kDeepLookup);
  for (DraftId draft = 0; draft < slots_.drafts().size(); ++draft) slots_.open_trees(draft);
  candidates_.read_ahead();
  run(kTrees, weights::kSure, kUsualLookup);
  learn_allocation(slots_, false);
  run(kStructure, weights::kSure, kUsualLookup);
  // Freelist leaves now join in, since they show where their neighbours lie and keep their blocks
  // from others.
  for (const float least : {weights::kLikely, weights::kPlausible, weights::kBarelyPlausible}) {
    learn_allocation(slots_, false);
    run(kStructure | role_bit(Role::kFree), least, kUsualLookup);
  }
  // The second turn sees past the pages that the first has taken.
  for (const size_t wanted : {kUsualLookup, kUsualLookup, kDeepLookup})
    run(kStructure, kAny, wanted);
  if (deep_lookups_.exhausted()) {
    volume_.warnings.add(
        "so many pages are missing that only the nearest candidates for each were examined");
  }
  learn_allocation(slots_, false);
}

void Placer::place_unused() {
  bodies_settled_ = true;
  for (const float least : {weights::kPlausible, kAny})
    run(role_bit(Role::kFree), least, 2 * kUsualLookup);
  run(role_bit(Role::kFree), kAny, kDeepLookup);
  const auto known = static_cast<SlotId>(slots_.all().size());
  for (SlotId id = 0; id < known; ++id) {
    const Slot slot = slots_[id];
    if (!slot.placed() || slots_.draft_of(slot).intact()) continue;
    adopt_as_stray(slot.draft, uint64_t{slot.page} - 1);
    adopt_as_stray(slot.draft, uint64_t{slot.page} + 1);
  }
  run(role_bit(Role::kStray), kAny, 0);
}

// The page's parent may be lost, or the page itself damaged so that it no longer fits.
void Placer::adopt_as_stray(DraftId draft, uint64_t page) {
  if (!slots_.drafts()[draft].may_have(page)) return;
  const SlotId known = slots_.find(draft, page);
  if (known == kNoSlot) {
    slots_.open({draft, static_cast<uint32_t>(page), Role::kStray});
  } else if (Slot& slot = slots_.all()[known]; !slot.placed() && is_structural(slot.role)) {
    slot.role = Role::kStray;
    slot.unmet = true;
  }
}

void Placer::run(Roles roles, float least_confidence, size_t wanted) {
  candidates_.forget_taken();
  roles_ = roles;
  wanted_ = wanted;
  std::pmr::vector<SlotId> open = slots_.in_file_order();
  std::erase_if(open, [&](SlotId slot) { return !is_wanted(slot); });
  listed_.clear();
  list_options_ahead(open);
  // A round of bids comes first, so that the order of the slots counts for little.
  if (wanted < kDeepLookup) {
    for (const SlotId slot : open) choose(slot);
  }
  for (const SlotId slot : open) enqueue(slot);
  while (!queue_.empty()) {
    const Waiting waiting = queue_.top();
    queue_.pop();
    if (slots_[waiting.slot].placed() || waiting.confidence < least_confidence) continue;
    const Choice choice = choose(waiting.slot);
    if (choice.offset == kNowhere) continue;
    if (choice.confidence + weights::kConfidenceTolerance >= waiting.confidence) {
      commit(waiting.slot, choice.offset);
    } else {
      queue_.push({choice.confidence, waiting.slot});
    }
  }
}

bool Placer::is_wanted(SlotId id) const {
  if (id == kNoSlot || slots_[id].placed() || (roles_ & role_bit(slots_[id].role)) == 0)
    return false;
  const Slot& slot = slots_[id];
  if (slot.role != Role::kFree) return true;
  // What seems a free page may be the second part of a split one.
  const DraftDatabase& draft = slots_.draft_of(slot);
  if (!bodies_settled_ && draft.break_unit < draft.header.page_size) return false;
  // Only its neighbours say where it is.
  return slot.page - slots_.placed_before(slot.draft, slot.page)->page <= kFarthestNeighbour ||
         slots_.placed_after(slot.draft, slot.page) != nullptr;
}

void Placer::enqueue(SlotId slot) {
  if (!is_wanted(slot)) return;
  const Choice choice = choose(slot);
  if (choice.offset != kNowhere) queue_.push({choice.confidence, slot});
}

void Placer::enqueue_neighbours(DraftId draft, uint32_t page) {
  for (const int64_t direction : {-1, 1}) {
    uint64_t other = page + direction;
    if (roles_ == role_bit(Role::kStray)) adopt_as_stray(draft, other);
    // Up to the first page that this run may place.
    for (uint32_t step = 0; step < kNeighboursRefreshed; ++step, other += direction) {
      const SlotId slot = slots_.find(draft, other);
      if (slot == kNoSlot) continue;
      enqueue(slot);
      if (slots_[slot].placed() || (roles_ & role_bit(slots_[slot].role)) != 0) break;
    }
  }
}

void Placer::commit(SlotId id, uint64_t offset) {
  const auto first_opened = static_cast<SlotId>(slots_.all().size());
  slots_.place(id, offset);
  // The rest of a page that may be split is claimed once its neighbours are known.
  const DraftDatabase& draft = slots_.draft_of(slots_[id]);
  const PageDescriptor* page = volume_.index.page_at(offset);
  // Cells reach to a page's end, so they show that it is in one piece.
  const bool whole = page != nullptr && !page->torn() && page->cells > 0 &&
                     volume_.claims.available({offset, draft.header.page_size});
  const Range head{offset,
                   std::min(whole ? kLargestPageSize : draft.break_unit, draft.header.page_size)};
  const bool split = !volume_.index.pieces(offset).empty() || !volume_.claims.available(head);
  slots_.all()[id].claimed = split ? kSector : static_cast<uint32_t>(head.length);
  volume_.claims.claim({offset, slots_[id].claimed});
  content_.admit(id);
  candidates_.note_placed(offset);
  const Slot slot = slots_[id];
  listed_.clear();
  std::vector<SlotId> opened(slots_.all().size() - first_opened);
  std::iota(opened.begin(), opened.end(), first_opened);
  list_options_ahead(opened);
  for (const SlotId child : opened) enqueue(child);
  enqueue_neighbours(slot.draft, slot.page);
}

// Whether listing them changes nothing, so that it can be done once and on any thread. The search
// for a chain's end learns as it goes, and a deep look-up spends from a budget.
bool Placer::has_lasting_options(SlotId id) const {
  return slots_[id].role == Role::kBtree && wanted_ != kDeepLookup;
}

// Choices are made one at a time, as each rests on those before. But the options of many slots can
// be listed on every core, as long as no page is placed in between.
void Placer::list_options_ahead(std::span<const SlotId> wanted) {
  constexpr size_t kFewestShared = 4;
  constexpr size_t kMostListedTogether = 4096;
  if (volume_.context.threads == 1 || wanted.size() < kFewestShared) return;
  std::vector<SlotId> slots;
  std::vector<std::vector<PageOption>> lists;
  for (auto next = wanted.begin(); next != wanted.end(); slots.clear()) {
    for (; next != wanted.end() && slots.size() < kMostListedTogether; ++next) {
      if (is_wanted(*next) && has_lasting_options(*next)) slots.push_back(*next);
    }
    if (slots.size() < kFewestShared) return;
    volume_.context.check_cancelled();
    lists.resize(slots.size());
    candidates_.samples().set_frozen(true);
    team_.for_each(slots.size(),
                   [&](size_t number) { lists[number] = list_options(slots[number]); });
    candidates_.samples().set_frozen(false);
    for (size_t number = 0; number < slots.size(); ++number)
      listed_.add(slots[number], lists[number]);
  }
}

std::vector<PageOption> Placer::list_options(SlotId id) {
  const Slot& slot = slots_[id];
  const LocationScore location(slots_, slot);
  std::vector<PageOption> options;
  bool settled = false;
  size_t uncontradicted = 0;
  const auto consider = [&](uint64_t offset) {
    const std::optional<ScoredFit> fit = weigh(id, offset, location);
    if (!fit || fit->score < least_score(slot.role)) return;
    options.push_back({offset, *fit});
    if (fit->contradicted) return;
    ++uncontradicted;
    settled |= location.is_enclosed(offset) || (fit->exact && location.continues(offset));
  };
  const std::vector<uint64_t> expected = location.expected();
  for (const uint64_t offset : expected) consider(offset);
  const bool deep = wanted_ == kDeepLookup;
  if (settled || wanted_ == 0 || (deep && deep_lookups_.exhausted())) return options;

  const size_t enough =
      slot.parent == kNoSlot || slot.role == Role::kFree ? kOptionsOtherwise : kOptionsForAChild;
  std::vector<uint64_t> found = rank_candidates(id, location);
  if (!deep) found.resize(std::min(found.size(), kTriesPerOption * enough));
  for (auto offset = found.begin(); offset != found.end() && uncontradicted < enough; ++offset) {
    if (std::ranges::find(expected, *offset) == expected.end()) consider(*offset);
  }
  return options;
}

// The best first, by what is known without reading them, so that few need be weighed in full.
std::vector<uint64_t> Placer::rank_candidates(SlotId id, const LocationScore& location) {
  Lookup lookup(volume_.claims, location.centre(), wanted_, Lookup::Taken::kSkip);
  candidates_.look_up(slots_[id], lookup);
  if (wanted_ == kDeepLookup) deep_lookups_.spend(lookup.cost());
  std::vector<std::pair<float, uint64_t>> ranked;
  for (const uint64_t offset : lookup.offsets()) {
    const std::optional<float> place = location.weigh(offset);
    const std::optional<float> content = place ? content_.estimate(id, offset) : std::nullopt;
    if (place && content) ranked.emplace_back(-*place - *content, offset);
  }
  std::ranges::sort(ranked);
  std::vector<uint64_t> offsets;
  for (const auto& [score, offset] : ranked) {
    if (offsets.empty() || offsets.back() != offset) offsets.push_back(offset);
  }
  return offsets;
}

Placer::Choice Placer::choose(SlotId id) {
  volume_.context.check_cancelled();
  if (const auto listed = listed_.of(id)) return choose_among(id, *listed);
  const std::vector<PageOption> options = list_options(id);
  if (has_lasting_options(id)) listed_.add(id, options);
  return choose_among(id, options);
}

Placer::Choice Placer::choose_among(SlotId id, std::span<const PageOption> options) {
  if (options.empty()) return {};
  std::vector<float> net(options.size());  // The score less the price.
  std::ranges::transform(options, net.begin(), [&](const PageOption& option) {
    return option.fit.score - weights::kShareOfPrice * competitors_.price(option.offset, id);
  });
  const auto best = static_cast<size_t>(std::ranges::max_element(net) - net.begin());
  // Leaving a hole is an option too.
  float second = is_structural(slots_[id].role) ? weights::kHoleInStructure : 0.0F;
  for (size_t number = 0; number < net.size(); ++number) {
    if (number != best) second = std::max(second, net[number]);
  }
  for (size_t number = 0; number < net.size(); ++number) {
    competitors_.place(
        options[number].offset, id,
        options[number].fit.score - (number == best ? second : std::max(net[best], second)));
  }
  return {options[best].offset,
          weights::kShareOfLead * (net[best] - second) + weights::kShareOfScore * net[best]};
}

}  // namespace sqlcarve::carving
