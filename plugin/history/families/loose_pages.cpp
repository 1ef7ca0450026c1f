#include "plugin/history/families/loose_pages.h"

#include <algorithm>
#include <memory>

#include "plugin/base/disjoint_sets.h"
#include "plugin/base/error.h"
#include "plugin/base/parallel.h"
#include "plugin/base/sorted.h"

namespace sqlcarve::history {
namespace {

constexpr uint32_t kNoFamily = Membership::kNoFamily;
constexpr uint32_t kSeveralFamilies = kNoFamily - 1;

constexpr uint64_t kLargestGroupForOneCore = uint64_t{4} << 20;

// Pages of indexes and of other tables lie between the leaves of a table that grows.
constexpr uint32_t kFarthestNextLeaf = 16;

// A leaf that lacks some of its own rowids may lack a few at its edge too. More would let another
// user's leaves fit by chance.
constexpr uint64_t kMostSkippedRowids = 2;

bool continues(const PageClue& page, const PageClue& previous) {
  if (page.field_count == 0 || page.field_count != previous.field_count ||
      previous.last_rowid >= page.first_rowid)
    return false;
  const uint64_t skipped =
      static_cast<uint64_t>(page.first_rowid - 1) - static_cast<uint64_t>(previous.last_rowid);
  return skipped <= (page.skips_rowids || previous.skips_rowids ? kMostSkippedRowids : 0);
}

}  // namespace

LoosePages::LoosePages(const GroupList& groups, const Survey& survey, const Families& families,
                       const Context& context)
    : pages_(context.memory), cells_(context.memory), values_(context.memory) {
  std::vector<uint32_t> wanted;
  for (uint32_t group = 0; group < survey.groups.size(); ++group) {
    const GroupFacts& facts = survey.groups[group];
    if ((facts.lacks_schema || facts.has_side_files) && !facts.reference_only)
      wanted.push_back(group);
  }
  const auto read = [&](size_t number, const Context& share) -> Commit {
    std::shared_ptr<GroupClues> clues;
    const FileGroup group = groups.open(wanted[number]);
    // A fault is reported with the group, when its own rows are read.
    if (group.empty() || fault_of([&] {
          clues = std::make_shared<GroupClues>(read_page_clues(
              group, !survey.groups[wanted[number]].lacks_schema, survey, families, share));
        })) {
      return {};
    }
    return [this, clues, group = wanted[number], own = families.members[wanted[number]].family] {
      const auto first = static_cast<uint32_t>(pages_.size());
      pages_.insert(pages_.end(), clues->pages.begin(), clues->pages.end());
      for (LooseCell& cell : clues->cells) cell.page += first;
      cells_.add(clues->cells);
      values_.add(clues->values);
      definitions_.merge(clues->definitions);
      groups_[group] = {first, static_cast<uint32_t>(pages_.size()), clues->is_side_file,
                        clues->change_counter, own};
    };
  };
  // A large group has every core, and a row of small ones has one each.
  const auto is_small = [&](size_t number) {
    return survey.groups[wanted[number]].size <= kLargestGroupForOneCore;
  };
  for (size_t first = 0, end = 1; first < wanted.size(); first = end++) {
    while (is_small(first) && end < wanted.size() && is_small(end)) ++end;
    Context share = context;
    if (is_small(first)) share.threads = 1;
    run_ordered(context, end - first,
                [&](size_t number, unsigned /*worker*/) { return read(first + number, share); });
  }
  cells_.close(context);
  values_.close(context);
  spread_families(context);
}

// Only what holds a time spreads: any user's database may have the other rows.
void LoosePages::spread_families(const Context& context) {
  DisjointSets sets(pages_.size(), context.memory);
  const auto join = [&](uint32_t one, uint32_t other) {
    if (pages_[one].family == kNoFamily || pages_[other].family == kNoFamily ||
        pages_[one].family == pages_[other].family) {
      sets.join(one, other);
    }
  };
  cells_.for_each_hash([&](std::span<const LooseCell> cells) {
    if (!cells.front().has_time) return;
    for (const LooseCell& cell : cells.subspan(1)) join(cells.front().page, cell.page);
  });
  for (const auto& [number, group] : groups_) {
    for (uint32_t page = group.first + 1; page < group.end; ++page) {
      if (pages_[page].series != 0 && pages_[page].series == pages_[page - 1].series)
        join(page - 1, page);
      for (uint32_t back = 1; back <= std::min(kFarthestNextLeaf, page - group.first); ++back) {
        if (continues(pages_[page], pages_[page - back]) ||
            continues(pages_[page - back], pages_[page]))
          join(page - back, page);
      }
    }
  }

  std::pmr::vector<uint32_t> family_of_set(pages_.size(), kNoFamily, context.memory);
  for (uint32_t page = 0; page < pages_.size(); ++page) {
    if (!pages_[page].is_personal) continue;
    uint32_t& family = family_of_set[sets.set_of(page)];
    family = family == kNoFamily || family == pages_[page].family ? pages_[page].family
                                                                  : kSeveralFamilies;
  }
  for (uint32_t page = 0; page < pages_.size(); ++page) {
    PageClue& clue = pages_[page];
    clue.set = sets.set_of(page);
    if (const uint32_t family = family_of_set[clue.set]; family < kSeveralFamilies) {
      clue.family = family;
      clue.is_personal = true;
    }
  }
  for (const auto& [number, group] : groups_) {
    for (uint32_t page = group.first; page < group.end && group.own_family != kNoFamily; ++page) {
      if (!pages_[page].is_personal) pages_[page].family = group.own_family;
    }
  }
  list_families();
}

void LoosePages::trace_by_elimination(const std::map<uint32_t, uint32_t>& family_of_set) {
  for (PageClue& clue : pages_) {
    const auto traced = family_of_set.find(clue.set);
    if (traced == family_of_set.end() || clue.is_personal) continue;
    clue.family = traced->second;
    clue.by_elimination = true;
  }
  list_families();
}

void LoosePages::list_families() {
  for (auto& [number, group] : groups_) {
    group.traced = 0;
    group.families.clear();
    for (uint32_t page = group.first; page < group.end; ++page) {
      const PageClue& clue = pages_[page];
      if (clue.family == kNoFamily) continue;
      ++group.traced;
      if (group.families.empty() || group.families.back() != clue.family)
        group.families.push_back(clue.family);
    }
    std::ranges::sort(group.families);
    drop_repeats(group.families);
    group.family = group.families.size() == 1 ? group.families.front() : kNoFamily;
  }
}

const LoosePages::GroupPages* LoosePages::of_group(uint32_t group) const {
  const auto found = groups_.find(group);
  return found == groups_.end() ? nullptr : &found->second;
}

std::optional<uint32_t> LoosePages::find(const GroupPages& group, const Place& page) const {
  const auto pages = std::span(pages_).subspan(group.first, group.end - group.first);
  const auto found = std::ranges::lower_bound(pages, key_of_place(page), {}, &PageClue::place);
  if (found == pages.end() || found->place != key_of_place(page)) return std::nullopt;
  return group.first + static_cast<uint32_t>(found - pages.begin());
}

bool LoosePages::is_listed_earlier(uint64_t cell_hash, uint32_t page) const {
  const std::span<const LooseCell> cells = cells_.find(cell_hash);
  return !cells.empty() && cells.front().page < page &&
         pages_[cells.front().page].family == pages_[page].family;
}

}  // namespace sqlcarve::history
