#include "plugin/history/families/related_files.h"

#include <algorithm>
#include <set>

#include "plugin/base/error.h"

namespace sqlcarve::history {
namespace {

// More databases of one schema show little more about what its rows look like.
constexpr size_t kMostSampledOfOneSchema = 3;

}  // namespace

class RelatedFiles::Hints final : public recovery::PageHints {
 public:
  Hints(const RelatedFiles& related, uint32_t group, const LoosePages::GroupPages& pages,
        const CommitLog* commits)
      : related_(related), group_(group), pages_(pages), commits_(commits) {
    for (uint32_t page = pages.first; page < pages.end; ++page) {
      const PageClue& clue = related.loose_.clue(page);
      if (is_own_tree(clue) && clue.present_tree != kNoTree)
        ++owners_[clue.series][clue.tree == clue.present_tree ? 0 : 1];
    }
  }

  recovery::PageHint hint_for(const Place& page) const override {
    recovery::PageHint hint{.number = related_.loose_.find(pages_, page)};
    if (const LoggedTree* tree = commits_ != nullptr ? commits_->owner_of(page) : nullptr)
      hint.owner_then = &tree->object;
    const PageClue* clue = hint.number ? &related_.loose_.clue(*hint.number) : nullptr;
    const GroupFacts& own = related_.facts(group_);
    if (clue != nullptr && is_own_tree(*clue)) {
      hint.own_tree = clue->tree;
      return hint;
    }
    // VACUUM gives the pages new owners. The other pages of its transaction or WAL show whether one
    // came since. If none did, a root has kept its tree.
    if (const auto owners = clue != nullptr ? owners_.find(clue->series) : owners_.end();
        owners != owners_.end()) {
      const auto [kept, changed] = owners->second;
      hint.has_had_other_owner = thresholds::kClearMajority * changed > kept;
      if (!hint.has_had_other_owner && clue->is_root && clue->present_tree != kNoTree)
        hint.own_tree = clue->present_tree;
    }
    if (!own.lacks_schema) return hint;
    const uint32_t family = clue != nullptr       ? clue->family
                            : pages_.is_side_file ? pages_.family
                                                  : Membership::kNoFamily;
    if (const auto set = related_.profiles_.find(family); set != related_.profiles_.end())
      hint.profiles = &set->second;
    if (clue == nullptr || !clue->state) return hint;
    const auto trees = related_.trees_.find(related_.facts(*clue->state).schema);
    if (trees != related_.trees_.end() && clue->tree < trees->second.size())
      hint.owner = trees->second[clue->tree];
    return hint;
  }

  std::vector<bool> find_copies(std::span<const Cell> cells,
                                const recovery::PageHint& page) const override {
    std::vector<bool> copies(cells.size());
    if (!page.number) return copies;
    std::vector<uint64_t> hashes(cells.size());
    std::ranges::transform(cells, hashes.begin(), hash_of_cell);
    std::vector<std::span<const KnownCell>> known;
    related_.survey_.cells.find_all(hashes, known);
    std::vector<uint64_t> unknown;
    for (size_t number = 0; number < cells.size(); ++number) {
      if (known[number].empty()) unknown.push_back(hashes[number]);
    }
    related_.loose_.prefetch(unknown);
    const PageClue& clue = related_.loose_.clue(*page.number);
    for (size_t number = 0; number < cells.size(); ++number) {
      // Each copy of a cell may have other pages of its overflow chain with it.
      copies[number] = is_known(cells[number], known[number], clue) ||
                       (!cells[number].overflows() &&
                        related_.loose_.is_listed_earlier(hashes[number], *page.number));
    }
    return copies;
  }

  bool is_copy(ByteView freeblock, const recovery::PageHint& page) const override {
    const uint64_t hash = page.number ? hash_of_freeblock(freeblock) : 0;
    if (hash == 0 || !page.number) return false;
    const uint32_t family = related_.loose_.clue(*page.number).family;
    const auto is_of_family = [&](const KnownCell& known) {
      return related_.membership(known.group).family == family;
    };
    return std::ranges::any_of(related_.survey_.cells.find(hash), is_of_family) ||
           related_.loose_.is_listed_earlier(hash, *page.number);
  }

 private:
  bool is_own_tree(const PageClue& clue) const {
    const GroupFacts& own = related_.facts(group_);
    return clue.state && own.is_state && related_.facts(*clue.state).schema == own.schema;
  }

  bool is_known(const Cell& cell, std::span<const KnownCell> equals, const PageClue& clue) const {
    const auto stands_for_it = [&](const KnownCell& known) {
      const uint32_t family = related_.membership(known.group).family;
      if (clue.family != Membership::kNoFamily && family != clue.family) return false;
      if (cell.payload_size < thresholds::kShortestTellingCell &&
          (family != clue.family || known.tree != clue.tree || !clue.state)) {
        return false;
      }
      if (cell.overflows() && !related_.facts(known.group).sound) return false;
      return !related_.facts(known.group).reference_only ||
             related_.family(family).newest.front() == known.group;
    };
    return std::ranges::any_of(equals, stands_for_it);
  }

  const RelatedFiles& related_;
  uint32_t group_;
  const LoosePages::GroupPages& pages_;
  const CommitLog* commits_;
  // By series: how many of its pages are of the tree that has their number now, and how many not.
  std::map<uint64_t, std::array<uint32_t, 2>> owners_;
};

RelatedFiles::RelatedFiles(const GroupList& groups, const Context& context)
    : groups_(groups),
      survey_(groups, context),
      states_(groups_, context),
      families_(find_families(survey_, states_, context)),
      loose_(groups, survey_, families_, context) {
  if (detach_mixed_side_files()) loose_ = LoosePages(groups_, survey_, families_, context);
  for (const Family& family : families_.families) shared_.push_back(family.members.size() > 1);
  if (loose_.groups().empty()) {
    survey_.cells = HashIndex<KnownCell>(context.memory);
    return;
  }
  if (std::ranges::any_of(survey_.groups, &GroupFacts::lacks_schema)) {
    learn_tables(context);
    shared_.assign(shared_.size(), true);
  }
  loose_.trace_by_elimination(find_emptied_tables(
      {groups_, survey_, families_, states_, loose_, library_, trees_}, context));
  for (const auto& [group, pages] : loose_.groups()) {
    for (const uint32_t family : pages.families) {
      if (family != pages.own_family) shared_[family] = true;
      if (!profiles_.contains(family)) gather_profiles(family);
    }
  }
}

// A carved side file may have taken in blocks of another database's. Under either database, the
// rows of the other would be given to the wrong person.
bool RelatedFiles::detach_mixed_side_files() {
  std::set<DetachedFiles::Part> mixed;
  for (const auto& [group, pages] : loose_.groups()) {
    for (uint32_t page = pages.first; page < pages.end && facts(group).is_state; ++page) {
      const PageClue& clue = loose_.clue(page);
      const uint32_t part = place_of_key(clue.place).part;
      if (clue.family != pages.own_family && part != 0) mixed.emplace(group, part);
    }
  }
  FileGroup files;
  std::vector<DetachedFiles::Part> unapplied;
  for (std::optional<uint32_t> opened; const auto& [group, part] : mixed) {
    if (std::exchange(opened, group) != group) files = groups_.open(group);
    if (part >= files.size() || files[part].current) continue;
    unapplied.emplace_back(group, part);
    survey_.groups[group].size -= files[part].entry.size;
    survey_.groups.push_back({.lacks_schema = true,
                              .owner = FileOwner(files[part].entry),
                              .size = files[part].entry.size});
    families_.members.emplace_back();
  }
  for (const DetachedFiles::Part& file : unapplied) groups_.detach(file);
  return !unapplied.empty();
}

// The fullest are sampled, so the result depends on neither the number nor the order of files.
void RelatedFiles::learn_tables(const Context& context) {
  std::map<uint64_t, std::vector<uint32_t>> by_schema;
  for (uint32_t group = 0; group < survey_.groups.size(); ++group) {
    if (facts(group).is_state) by_schema[facts(group).schema].push_back(group);
  }
  for (auto& [schema, sampled] : by_schema) {
    std::ranges::stable_sort(sampled, std::greater{}, [&](uint32_t group) {
      return std::pair(facts(group).rows, facts(group).digest);
    });
    sampled.resize(std::min(sampled.size(), kMostSampledOfOneSchema));
    auto& trees = trees_[schema];
    for (const uint32_t sample : sampled) {
      // A fault is reported with the database, when its own rows are read.
      fault_of([&] { trees = library_.learn(open(sample)->database(), context); });
    }
  }
  library_.add_definitions(loose_.definitions());
  for (uint32_t number = 0; number < family_count(); ++number) {
    for (const recovery::RecordProfile* profile :
         trees_[facts(family(number).newest.front()).schema]) {
      if (profile != nullptr && profile->index() == nullptr)
        holders_[profile->table()->object.sql].push_back(number);
    }
  }
}

std::span<const uint32_t> RelatedFiles::families_with(const Table& table) const {
  const auto found = holders_.find(table.object.sql);
  if (found == holders_.end() || found->second.size() > kMostRivalFamilies) return {};
  return found->second;
}

void RelatedFiles::gather_profiles(uint32_t number) {
  recovery::RecordProfileSet& profiles = profiles_[number];
  std::set<const recovery::RecordProfile*> offered{nullptr};
  for (const uint32_t member : family(number).members) {
    for (const recovery::RecordProfile* profile : trees_[facts(member).schema]) {
      if (offered.insert(profile).second) profiles.offer(*profile);
    }
  }
}

std::vector<uint32_t> RelatedFiles::reporting_order() const {
  std::vector<uint32_t> order;
  for (uint32_t group = 0; group < survey_.groups.size(); ++group) {
    if (!facts(group).reference_only) order.push_back(group);
  }
  std::ranges::stable_sort(order, {}, [&](uint32_t group) {
    if (!facts(group).is_state) return facts(group).lacks_schema ? 3 : 0;
    const Family& own = family(membership(group).family);
    if (own.newest.front() == group) return 0;
    return std::ranges::count(own.newest, group) > 0 ? 1 : 2;
  });
  return order;
}

std::unique_ptr<recovery::PageHints> RelatedFiles::hints_for(uint32_t group,
                                                             const CommitLog* commits) const {
  const LoosePages::GroupPages* pages = loose_.of_group(group);
  return pages == nullptr ? nullptr : std::make_unique<Hints>(*this, group, *pages, commits);
}

}  // namespace sqlcarve::history
