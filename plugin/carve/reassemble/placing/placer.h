#pragma once

#include <queue>

#include "plugin/base/visit_nearest.h"
#include "plugin/base/worker_team.h"
#include "plugin/carve/reassemble/placing/candidate_index.h"
#include "plugin/carve/reassemble/placing/competing_slots.h"
#include "plugin/carve/reassemble/placing/listed_options.h"
#include "plugin/carve/reassemble/placing/location_score.h"

namespace sqlcarve::carving {

// Finds a page for each slot of every draft of a volume. The surest choices of all drafts are made
// first, and each takes a block from the others and shows where its neighbours may lie.
class Placer {
 public:
  Placer(PageSlots& slots, CandidateIndex& candidates);

  // Trees, chains, trunks and pointer maps.
  void place_structure();
  // Freelist leaves, and pages that nothing points to any more: guesses, all of them.
  void place_unused();

 private:
  struct Choice {
    uint64_t offset = kNowhere;
    float confidence = 0;
  };
  struct Waiting {
    float confidence = 0;
    SlotId slot = 0;

    bool operator<(const Waiting& other) const {
      return confidence != other.confidence ? confidence < other.confidence : slot > other.slot;
    }
  };
  using Roles = uint32_t;

  void run(Roles roles, float least_confidence, size_t wanted);
  void enqueue(SlotId slot);
  void enqueue_neighbours(DraftId draft, uint32_t page);
  void commit(SlotId slot, uint64_t offset);
  Choice choose(SlotId slot);
  Choice choose_among(SlotId slot, std::span<const PageOption> options);
  bool has_lasting_options(SlotId slot) const;
  void list_options_ahead(std::span<const SlotId> wanted);
  std::vector<PageOption> list_options(SlotId slot);
  std::vector<uint64_t> rank_candidates(SlotId slot, const LocationScore& location);
  bool is_wanted(SlotId slot) const;
  void adopt_as_stray(DraftId draft, uint64_t page);

  // In neighbour_score.cpp.
  std::optional<ScoredFit> weigh(SlotId slot, uint64_t offset, const LocationScore& location);
  float weigh_level(const Slot& slot, uint64_t offset);
  float weigh_lone_leaf(const Slot& slot, const PageDescriptor& page) const;
  float weigh_chain(const Slot& slot, uint64_t offset);
  float weigh_cluster(const Slot& slot, uint64_t offset);
  float weigh_run(SlotId id, uint64_t offset);
  float weigh_contention(SlotId id, uint64_t offset);
  std::optional<ScoredFit> fit_if_free(SlotId slot, uint64_t offset);

  PageSlots& slots_;
  ScannedVolume& volume_;
  CandidateIndex& candidates_;
  ContentScore content_;
  CompetingSlots competitors_;
  ListedOptions listed_;
  WorkerTeam team_;
  std::priority_queue<Waiting, std::pmr::vector<Waiting>> queue_;
  Roles roles_ = 0;
  bool bodies_settled_ = false;
  size_t wanted_ = 0;
  WorkBudget deep_lookups_;
};

}  // namespace sqlcarve::carving
