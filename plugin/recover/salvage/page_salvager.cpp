#include "plugin/recover/salvage/page_salvager.h"

#include <algorithm>

#include "plugin/format/freelist.h"
#include "plugin/format/headless_page.h"
#include "plugin/recover/records/nearby_rowids.h"
#include "plugin/recover/salvage/free_areas.h"

namespace sqlcarve::recovery {
namespace {

RowidRange neighbourhood_of(const BtreePage& btree) {
  if (btree.type() != PageType::kTableLeaf || btree.cell_count() < 2) return {};
  const int64_t first = btree.cell(0).value_or(Cell{}).rowid;
  const int64_t last = btree.cell(btree.cell_count() - 1).value_or(Cell{}).rowid;
  return nearby_rowids(first, last);
}

// A dropped table had the owner's columns, and its name is lost. So the owner's profile stands for
// both, and the owner becomes only a candidate.
void make_candidate(const RecordProfile* owner, SalvagedCell& salvaged) {
  if (salvaged.profiles.size() == 1 && salvaged.profiles.front() == owner)
    salvaged.profiles.push_back(owner);
}

}  // namespace

const PageSalvage& PageSalvager::salvage(const Page& page, PageRole role,
                                         const RecordProfile* last_owner, const PageHints* hints,
                                         const PageHint& hint) {
  page_ = &page;
  hints_ = hints;
  hint_ = hint;
  role_ = role;
  result_ = {};
  listed_.clear();
  copies_.clear();
  tied_.clear();
  areas_.clear();
  headless_cells_.clear();
  const ByteView bytes = page.usable();
  const auto size = static_cast<uint32_t>(bytes.size());
  if (role == PageRole::kLiveOverflow) {
    add_area({database_.map().use(page.place.page).used_bytes, size}, Region::kGap, false);
  } else if (const auto trunk = FreelistTrunk::parse(bytes);
             trunk && role == PageRole::kFreeTrunk) {
    add_area({trunk->tail_offset(), size}, Region::kFreelist, false);
  } else if (const std::optional<BtreePage> btree = page.btree()) {
    list_areas_of_btree(*btree);
  } else {
    RangeSet taken;
    if (role == PageRole::kOrphan) read_headless_page(taken);
    add_areas_outside(taken, 0);
  }
  if (listed_.empty() && areas_.empty()) return result_;
  choose_owner(last_owner);
  parse_areas();
  bound_lost_rowids();
  const bool is_free = role == PageRole::kFreeLeaf || role == PageRole::kFreeTrunk;
  if (is_free && owner_ != nullptr && !result_.cells.empty() &&
      clues_.may_be_later_than_free_pages(*owner_)) {
    for (PageSalvage::FoundCell& found : result_.cells) make_candidate(owner_, found.salvaged);
  }
  return result_;
}

Region PageSalvager::region_of(Region in_live_page) const {
  if (const SideFile* side = database_.side_file(page_->place.part)) {
    return side->wal ? Region::kWal : Region::kJournal;
  }
  if (role_ == PageRole::kFreeLeaf || role_ == PageRole::kFreeTrunk) return Region::kFreelist;
  return role_ == PageRole::kOrphan ? Region::kOrphanPage : in_live_page;
}

void PageSalvager::list_areas_of_btree(const BtreePage& btree) {
  const bool live = role_ == PageRole::kLiveTree;
  const uint32_t tree = database_.map().use(page_->place.page).tree;
  const bool known_sound = live && database_.map().tree_is_whole(tree);
  const bool sound = known_sound || btree.tiles();
  if (live) result_.rowids = neighbourhood_of(btree);
  RangeSet taken;
  if (!known_sound || database_.lost_rows_behind(tree)) read_listed_cells(btree, sound, taken);
  if (!sound) return add_areas_outside(taken, btree.pointers_start());
  add_area(btree.gap(), Region::kGap, false);
  // An interior cell loses only its child's number to the freeblock header.
  for (const Area block : btree.freeblocks()) {
    if (hints_ != nullptr && hints_->is_copy(btree.bytes().sub(block.begin, block.size()), hint_)) {
      result_.free_bytes += block.size();
      result_.all_zero = false;
      continue;
    }
    add_area(block, Region::kFreeblock, is_leaf(btree.type()));
  }
}

void PageSalvager::read_listed_cells(const BtreePage& btree, bool sound, RangeSet& taken) {
  const BtreeKind kind = is_table(btree.type()) ? BtreeKind::kTable : BtreeKind::kIndex;
  const uint32_t tree = database_.map().use(page_->place.page).tree;
  const bool report = role_ != PageRole::kLiveTree || database_.lost_rows_behind(tree);
  const std::vector<Cell> cells = btree.distinct_cells();
  const std::vector<bool> is_copy =
      hints_ != nullptr ? hints_->find_copies(cells, hint_) : std::vector<bool>(cells.size());
  for (size_t number = 0; number < cells.size(); ++number) {
    const Cell& cell = cells[number];
    if (btree.type() == PageType::kTableInterior) {
      if (!sound) taken.add({cell.offset, cell.size});
      continue;
    }
    if (is_copy[number]) {
      if (!sound) taken.add({cell.offset, cell.size});
      result_.free_bytes += cell.size;
      result_.all_zero = false;
      ++result_.copies;
      sample_copy(btree, cell, kind);
      continue;
    }
    const uint32_t head = cell.offset + (is_leaf(btree.type()) ? 0 : 4);
    const ByteView surviving =
        btree.bytes().sub(0, head + page_->surviving(head, cell.size - (head - cell.offset)));
    std::optional<OldCell> found =
        read_cell_head(surviving, head, kind, format_.usable_size, fields_);
    if (!found) continue;
    found->offset = cell.offset;
    if (!sound) taken.add({cell.offset, cell.size});
    if (!report) continue;
    if (!sound) {
      const RecordInPage record{surviving, found->payload_offset, fields_};
      const uint32_t limit = std::min(found->intact_end, found->local_end);
      const auto overwrite = record.find_overwrite(nullptr, limit, format_);
      if (overwrite && overwrite->sound_end < limit)
        found->intact_end = sure_end_before(overwrite->sound_end, *found);
    }
    listed_.push_back(*found);
    if (role_ != PageRole::kLiveTree) result_.free_bytes += cell.size;
    result_.all_zero = false;
  }
}

// A cell that is not reported still shows whose page it was.
void PageSalvager::sample_copy(const BtreePage& btree, const Cell& cell, BtreeKind kind) {
  constexpr size_t kMostCopiesSampled = 4;
  if (copies_.size() == kMostCopiesSampled || !is_leaf(btree.type())) return;
  if (const auto head =
          read_cell_head(btree.bytes(), cell.offset, kind, format_.usable_size, fields_))
    copies_.push_back(*head);
}

// One cell of no known table proves nothing, but a row of them that ends with the page does. Those
// that are clearly of one table count as if the lost header had listed them.
void PageSalvager::read_headless_page(RangeSet& taken) {
  const ByteView bytes = page_->usable();
  const bool like_overflow = bytes[0] == 0 && !bytes.sub(0, 16).all_zero();
  const std::optional<HeadlessPage> rest =
      like_overflow ? std::nullopt : parse_headless_page(bytes);
  if (!rest) return;
  const BtreeKind kind = is_table(rest->type) ? BtreeKind::kTable : BtreeKind::kIndex;
  // Its database may have stored 0 and 1 in a byte.
  const RecordFormat any_format{format_.encoding, format_.usable_size, false};
  for (const uint32_t offset : rest->cells) {
    std::optional<OldCell> cell = read_cell_head(bytes, offset, kind, format_.usable_size, fields_);
    if (!cell) continue;
    headless_cells_.push_back(*cell);
    const Range range{offset, cell->end() - offset};
    const RecordInPage record{bytes, cell->payload_offset, fields_};
    if (kind != BtreeKind::kTable ||
        !std::ranges::binary_search(rest->alike_rows, offset, std::greater{}) ||
        taken.overlaps(range) || page_->lost.overlaps(range) ||
        record.find_overwrite(nullptr, cell->local_end, any_format)) {
      continue;
    }
    cell->state = CellState::kUnlisted;
    listed_.push_back(*cell);
    taken.add(range);
    result_.free_bytes += range.length;
    result_.all_zero = false;
  }
  std::ranges::reverse(listed_);
}

void PageSalvager::add_areas_outside(const RangeSet& taken, uint32_t begin) {
  RangeSet rest;
  rest.add({begin, page_->usable_size - begin});
  for (const Range range : rest.minus(taken))
    add_area({static_cast<uint32_t>(range.offset), static_cast<uint32_t>(range.end())},
             Region::kGap, false);
}

void PageSalvager::add_area(Area area, Region region, bool is_freeblock) {
  const auto add = [&](Area part) {
    result_.free_bytes += part.size();
    const uint32_t header = region == Region::kFreeblock ? kFreeblockHeaderSize : 0;
    if (page_->usable().sub(part.begin, part.size()).clip(header, part.size()).all_zero()) return;
    const uint32_t pointers_end = is_freeblock ? 0 : end_of_old_pointers(page_->usable(), part);
    result_.all_zero =
        result_.all_zero &&
        holds_only_freeblock_headers(page_->usable(),
                                     {std::clamp(pointers_end, part.begin, part.end), part.end});
    areas_.push_back({{part, pointers_end, is_freeblock && part == area}, region_of(region)});
  };
  if (page_->lost.empty()) return add(area);
  RangeSet whole;
  whole.add({area.begin, area.size()});
  for (const Range range : whole.minus(page_->lost)) {
    add({static_cast<uint32_t>(range.offset), static_cast<uint32_t>(range.end())});
  }
}

void PageSalvager::choose_owner(const RecordProfile* last_owner) {
  owner_ = role_ == PageRole::kLiveTree ? last_owner : nullptr;
  if (role_ == PageRole::kLiveTree) return report_listed_cells({last_owner});
  if (hint_.owner != nullptr) {
    owner_ = hint_.owner;
    return report_listed_cells({owner_});
  }
  std::vector<OldCell> sample = listed_.empty() ? copies_ : listed_;
  if (sample.empty()) {
    parser_.begin_page(*page_, last_owner);
    parsed_.clear();
    for (const RegionArea& part : areas_) parser_.split(part.area, parsed_);
    for (const SalvagedCell& salvaged : parsed_) {
      if (salvaged.trusted) sample.push_back(salvaged.cell);
    }
    if (sample.empty() && last_owner == nullptr) sample = headless_cells_;
    if (sample.empty()) {
      owner_ = last_owner;
      return;
    }
  }
  auto best = best_profiles_for_page(sample, page_->usable(), profiles_, last_owner, format_);
  if (best.empty() && profiles_.last_resort() != nullptr) {
    best =
        best_profiles_for_page(sample, page_->usable(), *profiles_.last_resort(), nullptr, format_);
    std::erase_if(best, [&](const RecordProfile* profile) {
      return !std::ranges::all_of(
          sample, [&](const OldCell& cell) { return is_as_declared(cell, *profile); });
    });
  }
  narrow_by_rowids(sample, last_owner, best);
  if (best.size() == 1) owner_ = best.front();
  report_listed_cells(best);
  if (owner_ != nullptr) return;
  // With no table to go by, the page's own cells show what its freed ones looked like.
  nameless_owner_.reset();
  for (const OldCell& cell : sample) {
    if (cell.state == CellState::kHeadOverwritten) continue;
    read_fields(cell, page_->usable(), fields_);
    if (!nameless_owner_) nameless_owner_.emplace(cell.kind, fields_.size());
    const ByteView payload = page_->usable().sub(0, std::min(cell.intact_end, cell.local_end));
    nameless_owner_->learn(fields_, payload.from(cell.payload_offset), cell.rowid, format_);
  }
  if (nameless_owner_) owner_ = &*nameless_owner_;
  tied_ = best;
}

void PageSalvager::narrow_by_rowids(std::span<const OldCell> sample,
                                    const RecordProfile* last_owner,
                                    std::vector<const RecordProfile*>& best) {
  best = clues_.break_tie(sample, page_->usable(), std::move(best));
  if (role_ != PageRole::kOutdated || best.size() != 1 || best.front() != last_owner) return;
  read_fields(sample.front(), page_->usable(), fields_);
  std::vector<const RecordProfile*> others;
  profiles_.collect(sample.front().kind, fields_.size(), others);
  if (others.size() > 1)
    best.front() = clues_.owner_by_live_rows(sample, page_->usable(), *last_owner, others);
}

bool PageSalvager::is_as_declared(const OldCell& cell, const RecordProfile& profile) {
  read_fields(cell, page_->usable(), fields_);
  if (fields_.size() != profile.field_count()) return false;
  for (size_t number = 0; number < fields_.size(); ++number) {
    if (!profile.column(number).expects(storage_class(fields_[number].serial))) return false;
  }
  return true;
}

std::vector<const RecordProfile*> PageSalvager::profiles_that_allow(
    const OldCell& cell, std::vector<const RecordProfile*> profiles) {
  read_fields(cell, page_->usable(), fields_);
  const RecordInPage record{page_->usable(), cell.payload_offset, fields_};
  std::erase_if(profiles, [&](const RecordProfile* profile) {
    return profile == nullptr || profile->table() == nullptr || profile->kind() != cell.kind ||
           !is_possible(record.weigh_types(profile, cell.rebuilt_fields, format_).learned);
  });
  return profiles;
}

void PageSalvager::report_listed_cells(const std::vector<const RecordProfile*>& best) {
  for (const OldCell& cell : listed_) {
    SalvagedCell salvaged{cell, profiles_that_allow(cell, best)};
    if (has_value_of_its_own(salvaged))
      result_.cells.push_back({std::move(salvaged), region_of(Region::kBtree)});
  }
}

void PageSalvager::parse_areas() {
  const ByteView page = page_->usable();
  const std::optional<BtreePage> btree = page_->btree();
  const bool interior = btree && btree->type() == PageType::kTableInterior;
  parser_.begin_page(*page_, owner_);
  for (RegionArea part : areas_) {
    if (!part.area.is_freeblock) {
      part.area.bytes =
          without_old_dividers(*page_, part.area.bytes, database_.pager().page_count(), interior);
    }
    parsed_.clear();
    parser_.split(part.area, parsed_);
    if (role_ == PageRole::kLiveTree && owner_ != nullptr && !part.area.is_freeblock)
      doubt_owner_of_old_cells();
    uint32_t unexplained = part.area.bytes.begin;
    const auto look_for_text = [&](uint32_t end) {
      runs_.clear();
      if (end > unexplained)
        find_text_runs(page, {unexplained, end}, part.area.pointers_end, format_.encoding, runs_);
      for (const TextRun run : runs_) result_.texts.push_back({run, part.region});
    };
    for (SalvagedCell& salvaged : parsed_) {
      if (!salvaged.profiles.empty() && salvaged.profiles.front()->table() == nullptr) {
        salvaged.profiles = profiles_that_allow(salvaged.cell, tied_);
      }
      std::erase_if(salvaged.profiles,
                    [](const RecordProfile* profile) { return profile->table() == nullptr; });
      // An unsure index entry still gives its rowid to a row that confirms its values.
      const bool gives_rowid = salvaged.profiles.size() == 1 &&
                               salvaged.profiles.front()->index() != nullptr &&
                               !salvaged.cell.is_cut();
      if ((!salvaged.trusted && !gives_rowid) || !has_value_of_its_own(salvaged)) continue;
      if (salvaged.trusted) {
        look_for_text(salvaged.cell.offset);
        unexplained = salvaged.cell.intact_end;
      }
      result_.cells.push_back({std::move(salvaged), part.region});
    }
    look_for_text(part.area.bytes.end);
  }
  result_.exhausted = parser_.exhausted();
}

// A page fills from its end, so a row's rowid lies between those of its neighbours, unless it was
// put there later.
void PageSalvager::bound_lost_rowids() {
  // With a neighbour on one side only.
  constexpr int64_t kFurthestFromNeighbour = 16;
  const auto has_lost_rowid = [](const PageSalvage::FoundCell& found) {
    return found.salvaged.cell.kind == BtreeKind::kTable && !found.salvaged.cell.rowid;
  };
  if (database_.schema().indexes.empty() || std::ranges::none_of(result_.cells, has_lost_rowid))
    return;
  std::vector<std::pair<uint32_t, int64_t>> known;
  const auto add = [&](uint32_t offset, int64_t rowid) {
    if (rowid >= 0 && rowid < INT64_MAX - kFurthestFromNeighbour) known.emplace_back(offset, rowid);
  };
  if (const auto btree = page_->btree(); btree && btree->type() == PageType::kTableLeaf) {
    for (const Cell& cell : btree->distinct_cells()) add(cell.offset, cell.rowid);
  }
  for (const auto& [salvaged, region] : result_.cells) {
    if (salvaged.cell.rowid) add(salvaged.cell.offset, *salvaged.cell.rowid);
  }
  std::ranges::sort(known);
  for (PageSalvage::FoundCell& found : result_.cells) {
    if (known.empty() || !has_lost_rowid(found)) continue;
    OldCell& cell = found.salvaged.cell;
    const auto behind = std::ranges::lower_bound(known, std::pair(cell.offset, int64_t{0}));
    const int64_t lower =
        behind != known.end() ? behind->second : known.back().second - kFurthestFromNeighbour;
    const int64_t higher =
        behind != known.begin() ? (behind - 1)->second : lower + kFurthestFromNeighbour;
    cell.likely_rowids = {lower, higher};
  }
}

void PageSalvager::doubt_owner_of_old_cells() {
  if (owner_->table() == nullptr || owner_->table()->object.root_page != page_->place.page) return;
  std::vector<OldCell> cells;
  for (const SalvagedCell& salvaged : parsed_) {
    if (salvaged.trusted) cells.push_back(salvaged.cell);
  }
  if (!clues_.may_be_of_dropped_table(cells, *page_, *owner_)) return;
  for (SalvagedCell& salvaged : parsed_) make_candidate(owner_, salvaged);
}

// A record is worth a row if it has a value of its own, and not only NULLs, flags or a rowid.
bool PageSalvager::has_value_of_its_own(const SalvagedCell& salvaged) {
  const OldCell& cell = salvaged.cell;
  read_fields(cell, page_->usable(), fields_);
  const RecordProfile* profile =
      salvaged.profiles.size() == 1 ? salvaged.profiles.front() : nullptr;
  const bool entry = profile != nullptr
                         ? profile->index() != nullptr
                         : cell.kind == BtreeKind::kIndex &&
                               std::ranges::all_of(salvaged.profiles, &RecordProfile::index);
  if (!entry && !cell.is_cut() && cell.state != CellState::kHeadOverwritten &&
      !salvaged.profiles.empty())
    return true;
  if (!entry && cell.state == CellState::kListed) return true;
  const uint32_t intact = std::min(cell.intact_end, cell.local_end) - cell.payload_offset;
  // Zeroed bytes, and old cell pointers, can read as records that hold nothing.
  const uint32_t kept =
      cell.state == CellState::kHeadOverwritten ? cell.types_offset : cell.body_offset;
  if (page_->usable().sub(0, cell.payload_offset + intact).clip(kept, intact).all_zero() &&
      cell.state != CellState::kListed)
    return false;
  for (size_t number = 0; number + (entry ? 1 : 0) < fields_.size(); ++number) {
    const Field field = fields_[number];
    if (cell.is_uncertain(number) || field.serial == kSerialNull) continue;
    // Numbers alone mean nothing without the name of their index, and next to a cut they may have
    // lost their last bytes.
    if (entry && (profile == nullptr || cell.is_cut()) && field.serial <= kSerialEmptyText)
      continue;
    const bool known = field.end() <= intact || (cell.overflows() && !cell.is_cut());
    if (field.size() > 0 ? known : !cell.is_cut()) return true;
    constexpr uint32_t kShortestPrefix = 8;
    const bool named = cell.rowid && profile != nullptr && profile->table()->rowid_alias;
    if (named && field.size() > 0 && field.offset + kShortestPrefix <= intact) return true;
  }
  return false;
}

}  // namespace sqlcarve::recovery
