// Everything that one version of a page holds besides live rows.
#pragma once

#include <vector>

#include "plugin/recover/records/page_versions.h"
#include "plugin/recover/salvage/free_area_parser.h"
#include "plugin/recover/salvage/page_hints.h"
#include "plugin/recover/salvage/remnant_text.h"
#include "plugin/recover/salvage/table_clues.h"

namespace sqlcarve::recovery {

struct PageSalvage {
  struct FoundCell {
    SalvagedCell salvaged;
    Region region = Region::kGap;
  };
  struct FoundText {
    TextRun run;
    Region region = Region::kGap;
  };

  std::vector<FoundCell> cells;
  std::vector<FoundText> texts;
  uint64_t free_bytes = 0;
  uint64_t copies = 0;     // Listed cells that the hints know.
  bool all_zero = true;    // Of the free bytes, old pointers and freeblock headers aside.
  bool exhausted = false;  // See FreeAreaParser::exhausted.
  // Where in its table a row of this page whose rowid is lost can have stood.
  RowidRange rowids;
};

// One thread at a time. The database and the profiles must outlive it.
class PageSalvager {
 public:
  PageSalvager(const Database& database, const RecordProfileSet& profiles)
      : database_(database),
        profiles_(profiles),
        format_(database.format()),
        parser_(profiles, format_),
        clues_(database) {}

  // `last_owner` is the profile of the tree that has, or once had, the page's number. The result is
  // valid until the next call.
  const PageSalvage& salvage(const Page& page, PageRole role, const RecordProfile* last_owner,
                             const PageHints* hints = nullptr, const PageHint& hint = {});

 private:
  struct RegionArea {
    FreeArea area;
    Region region = Region::kGap;
  };

  void list_areas_of_btree(const BtreePage& btree);
  void read_listed_cells(const BtreePage& btree, bool sound, RangeSet& taken);
  void sample_copy(const BtreePage& btree, const Cell& cell, BtreeKind kind);
  void read_headless_page(RangeSet& taken);
  void add_areas_outside(const RangeSet& taken, uint32_t begin);
  void add_area(Area area, Region region, bool is_freeblock);

  void choose_owner(const RecordProfile* last_owner);
  bool is_as_declared(const OldCell& cell, const RecordProfile& profile);
  std::vector<const RecordProfile*> profiles_that_allow(const OldCell& cell,
                                                        std::vector<const RecordProfile*> profiles);
  void report_listed_cells(const std::vector<const RecordProfile*>& best);
  void narrow_by_rowids(std::span<const OldCell> sample, const RecordProfile* last_owner,
                        std::vector<const RecordProfile*>& best);
  void parse_areas();
  void bound_lost_rowids();
  void doubt_owner_of_old_cells();
  bool has_value_of_its_own(const SalvagedCell& salvaged);
  Region region_of(Region in_live_page) const;

  const Database& database_;
  const RecordProfileSet& profiles_;
  RecordFormat format_;
  FreeAreaParser parser_;
  TableClues clues_;
  const Page* page_ = nullptr;
  const PageHints* hints_ = nullptr;
  PageHint hint_;
  PageRole role_ = PageRole::kOrphan;
  const RecordProfile* owner_ = nullptr;
  std::optional<RecordProfile> nameless_owner_;
  std::vector<const RecordProfile*> tied_;  // The profiles that the nameless owner stands for.
  std::vector<OldCell> listed_;
  std::vector<OldCell> copies_;  // Some of the listed cells that the hints know.
  std::vector<OldCell> headless_cells_;
  std::vector<RegionArea> areas_;
  std::vector<SalvagedCell> parsed_;
  std::vector<Field> fields_;
  std::vector<TextRun> runs_;
  PageSalvage result_;
};

}  // namespace sqlcarve::recovery
