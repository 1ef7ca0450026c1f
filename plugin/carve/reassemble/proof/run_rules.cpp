#include "plugin/carve/reassemble/proof/run_rules.h"

#include <algorithm>
#include <map>

#include "plugin/base/hash.h"
#include "plugin/carve/reassemble/placing/content_score.h"
#include "plugin/carve/reassemble/proof/thresholds.h"
#include "plugin/format/payload.h"
#include "plugin/format/schema.h"

namespace sqlcarve::carving {
namespace {

// Databases of two applications may have statements of equal lengths, and so be of one family.
// Their tables' names tell them apart.
using SchemaNames = std::map<DraftId, uint64_t>;

uint64_t names_in_schema(const PageSlots& slots, const Slot& first_page) {
  const DraftDatabase& draft = slots.draft_of(first_page);
  const Block block = slots.read(first_page);
  const auto btree =
      BtreePage::parse(ByteView(*block).clip(0, draft.header.usable_size()), kDatabaseHeaderSize);
  uint64_t names = draft.family;
  if (!btree || !is_leaf(btree->type())) return names;
  for (const Cell& cell : btree->distinct_cells()) {
    if (const auto object = parse_schema_record(cell.local, draft.header.encoding))
      names = fingerprint(ByteView(object->name), names);
  }
  return names;
}

class RunProof {
 public:
  RunProof(PageSlots& slots, CandidateIndex& candidates, const SchemaNames& names,
           std::span<const SlotId> order)
      : slots_(slots),
        names_(names),
        candidates_(candidates),
        order_(order),
        draft_(slots.draft_of(slots[order.front()])),
        rules_(slots, candidates.samples(), PageRules::Witnesses::kPlaced),
        exact_(slots.volume().context.memory) {}

  void prove(bool has_twin) {
    if (!all_pages_fit()) return;
    if (has_twin || shows_other_file()) {
      const size_t end = end_of_run(0);
      if (end >= thresholds::kFewestPagesBesideATwin)
        prove_run(0, end == order_.size() ? end : end - thresholds::kPagesThatATwinMayAdd);
      return;
    }
    size_t runs = 0;
    for (size_t first = 0; first < order_.size(); first = end_of_run(first)) ++runs;
    if (order_.size() < runs * thresholds::kFewestPagesForEachRun) return;
    for (size_t first = 0, end = 0; first < order_.size(); first = end)
      prove_run(first, end = end_of_run(first));
  }

 private:
  enum class Standing : uint8_t { kUnprovable, kFits, kExact };

  bool all_pages_fit() {
    for (const SlotId id : order_) {
      slots_.volume().context.check_cancelled();
      const Slot& slot = slots_[id];
      Standing& standing =
          exact_.emplace_back(slot.page == 1 ? Standing::kExact : Standing::kUnprovable);
      if (slot.page == 1 || !is_structural(slot.role)) continue;
      const std::optional<PageFit> fit = rules_.fit(id, slot.offset);
      if (!fit || fit->contradicted) return false;
      if (slot.role != Role::kOverflow) {
        standing = fit->exact || fit->confirmed ? Standing::kExact : Standing::kFits;
      } else if (slot.remaining > overflow_capacity(draft_.header.usable_size())) {
        standing = fit->exact ? Standing::kExact : Standing::kFits;
      } else if (score_facts(*fit) > thresholds::kLowestScoreOfOverflow) {
        standing = Standing::kFits;
      }
    }
    return true;
  }

  size_t end_of_run(size_t first) const {
    const auto is_whole = [&](const Slot& slot) {
      return slot.end == slot.offset + draft_.header.page_size;
    };
    size_t end = first + 1;
    while (end < order_.size() && is_whole(slots_[order_[end - 1]]) &&
           is_whole(slots_[order_[end]]) && slots_[order_[end - 1]].leads_to(slots_[order_[end]])) {
      ++end;
    }
    return end;
  }

  // A page at either end may have been put there for its neighbour's sake alone.
  void prove_run(size_t first, size_t end) {
    while (first < end && exact_[first] != Standing::kExact) ++first;
    while (first < end && exact_[end - 1] != Standing::kExact) --end;
    const auto run = std::span(exact_).subspan(first, end - first);
    if (static_cast<size_t>(std::ranges::count(run, Standing::kExact)) <
        thresholds::kFewestExactPagesOfARun)
      return;
    for (size_t place = first; place < end; ++place) {
      if (exact_[place] != Standing::kUnprovable) slots_.all()[order_[place]].proven = true;
    }
  }

  // Whether some page and its neighbour would also fit, side by side, elsewhere.
  bool shows_other_file() {
    std::vector<size_t> pairs;
    for (size_t place = 1; place + 1 < order_.size(); ++place) {
      if (slots_[order_[place]].role == Role::kBtree &&
          is_structural(slots_[order_[place + 1]].role))
        pairs.push_back(place);
    }
    const size_t count = std::min(pairs.size(), thresholds::kLeavesSearchedForOtherFiles);
    for (size_t step = 0; step < count; ++step) {
      const size_t place = pairs[step * pairs.size() / count];
      const Slot& slot = slots_[order_[place]];
      Lookup lookup(slots_.volume().claims, slot.offset, thresholds::kRivalsOfEachLeaf,
                    Lookup::Taken::kInclude);
      candidates_.look_up(slot, lookup);
      for (const uint64_t rival : lookup.offsets()) {
        const Slot* holder = slots_.holder(rival);
        if (holder != nullptr && (holder->draft == slot.draft || is_of_other_application(*holder)))
          continue;
        if (fits(place, rival) && fits(place + 1, rival + draft_.header.page_size)) return true;
      }
    }
    return count == 0 && end_of_run(0) < order_.size();
  }

  bool is_of_other_application(const Slot& slot) const {
    const DraftDatabase& other = slots_.draft_of(slot);
    return other.intact() && names_.at(slot.draft) != names_.at(slots_[order_.front()].draft);
  }

  // Another user's file has other rows, so the indexes are not asked.
  bool fits(size_t place, uint64_t offset) {
    const std::optional<PageFit> fit = rules_.fit(order_[place], offset);
    return fit && fit->exact;
  }

  PageSlots& slots_;
  const SchemaNames& names_;
  CandidateIndex& candidates_;
  std::span<const SlotId> order_;
  const DraftDatabase& draft_;
  PageRules rules_;
  std::pmr::vector<Standing> exact_;  // Of each of `order_`.
};

}  // namespace

void prove_runs(PageSlots& slots, CandidateIndex& candidates) {
  struct Kin {
    uint32_t drafts = 0;
    bool has_broken_one = false;
  };
  SchemaNames names;
  std::map<uint64_t, uint32_t> with_names;
  std::map<uint64_t, Kin> families;
  for (const Slot& slot : slots.all()) {
    if (slot.page != 1) continue;
    ++with_names[names[slot.draft] = names_in_schema(slots, slot)];
    Kin& kin = families[slots.draft_of(slot).family];
    ++kin.drafts;
    kin.has_broken_one |= !slots.draft_of(slot).intact();
  }
  const std::pmr::vector<SlotId> order = slots.in_file_order();
  for (size_t first = 0, end = 0; first < order.size(); first = end) {
    const Slot& head = slots[order[first]];
    while (end < order.size() && slots[order[end]].draft == head.draft) ++end;
    const DraftDatabase& draft = slots.draft_of(head);
    if (!draft.intact() || draft.bad_pointers > 0 || draft.page_count() < thresholds::kFewestPages)
      continue;
    // A twin that was sound in one run has no draft, and its names are not known here.
    const Kin& kin = families[draft.family];
    const bool has_twin = kin.has_broken_one || with_names[names[head.draft]] > 1 ||
                          (draft.has_twin && kin.drafts == 1);
    RunProof(slots, candidates, names, std::span(order).subspan(first, end - first))
        .prove(has_twin);
  }
}

}  // namespace sqlcarve::carving
