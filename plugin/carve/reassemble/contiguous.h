#pragma once

#include "plugin/carve/page_index/file_plan.h"
#include "plugin/carve/reassemble/rules/page_rules.h"

namespace sqlcarve::carving {

// Most databases need no search: each page is just where its number says.
class ContiguousDatabases {
 public:
  ContiguousDatabases(ScannedVolume& volume, TreeSchemas& schemas, FilePlans& plans)
      : volume_(volume),
        plans_(plans),
        trial_(volume, schemas),
        samples_(trial_),
        rules_(trial_, samples_, PageRules::Witnesses::kNone) {}

  // Adds a plan and claims its sectors, if the database is sound in one run. Otherwise kNoPlan.
  uint32_t try_one_run(const DraftDatabase& start);

 private:
  void add_free_pages_at_end(DraftId id, std::vector<uint32_t>& unproven) const;
  bool place_in_line(SlotId& next, std::vector<uint32_t>& unproven);

  ScannedVolume& volume_;
  FilePlans& plans_;
  PageSlots trial_;
  RowSamples samples_;
  PageRules rules_;
};

}  // namespace sqlcarve::carving
