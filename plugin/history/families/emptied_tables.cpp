#include "plugin/history/families/emptied_tables.h"

#include <algorithm>

#include "plugin/base/error.h"
#include "plugin/history/states/row_finder.h"
#include "plugin/recover/salvage/cell_fit.h"

namespace sqlcarve::history {
namespace {

using recovery::RecordProfile;

// A few rowids may have been used again, where more rows show that the table is the same.
constexpr uint32_t kKnownCellsForEachTaken = 2;

// A table that was made again has other words in its definition.
std::pair<std::string_view, size_t> name_and_width(const RecordProfile* profile) {
  return {profile->table()->object.name, profile->field_count()};
}

// How one family stands to one set of pages.
struct Standing {
  uint32_t known = 0;  // Rows that it holds, edited or not.
  uint32_t taken = 0;  // Rowids under which it holds something else.
  uint32_t pages = 0;  // That have their table in it.
  bool shows_loss = true;

  bool contradicts() const { return taken * kKnownCellsForEachTaken > known; }
};

// Whether the state once held these rowids, or at least has lost rows that may have had them.
bool shows_loss(const LiveState& state, uint32_t table, const PageClue& page) {
  if (const std::optional<int64_t> sequence = state.sequence_of(table))
    return *sequence >= page.last_rowid;
  const std::optional<int64_t> highest = state.facts(table).highest_rowid;
  const DatabaseHeader& header = state.database().pager().header();
  return highest > page.last_rowid || header.freelist_page_count > 0 ||
         state.database().schema_was_changed();
}

class Elimination {
 public:
  Elimination(const EliminationInput& input, const Context& context)
      : input_(input), context_(context) {
    for (uint32_t family = 0; family < input.families.families.size(); ++family) {
      const auto trees = input.trees.find(facts_of(family).schema);
      if (trees == input.trees.end()) continue;
      for (uint32_t tree = 0; tree < trees->second.size(); ++tree) {
        const RecordProfile* profile = trees->second[tree];
        if (profile != nullptr && profile->index() == nullptr)
          holders_[name_and_width(profile)].emplace_back(family, tree);
      }
    }
  }

  void weigh_group(uint32_t number, const LoosePages::GroupPages& pages) {
    FileGroup group;
    std::unique_ptr<Database> database;
    page_ = {};  // It may hold bytes of the last group's file, whose address this one may get.
    for (uint32_t page = pages.first; page < pages.end; ++page) {
      const PageClue& clue = input_.loose.clue(page);
      if (clue.is_personal || clue.field_count == 0) continue;
      context_.check_cancelled();
      if (!database) {
        std::vector<std::string> warnings;
        group = input_.groups.open(number);
        if (!group.empty()) database = Database::open(group, context_, warnings);
        if (!database) return;
      }
      if (database->pager().read_at(place_of_key(clue.place), page_))
        weigh_page(*database, clue, input_.survey.groups[number].owner);
    }
  }

  std::map<uint32_t, uint32_t> conclude() const {
    std::map<uint32_t, uint32_t> traced;
    for (const auto& [set, standings] : standings_) {
      uint32_t most_pages = 0;
      for (const auto& [family, standing] : standings)
        most_pages = std::max(most_pages, standing.pages);
      std::vector<uint32_t> left;
      for (const auto& [family, standing] : standings) {
        if (standing.pages == most_pages && !standing.contradicts()) left.push_back(family);
      }
      if (left.size() == 1 && standings.at(left.front()).shows_loss &&
          facts_of(left.front()).exists)
        traced[set] = left.front();
    }
    return traced;
  }

 private:
  uint32_t newest_of(uint32_t family) const {
    return input_.families.families[family].newest.front();
  }
  const GroupFacts& facts_of(uint32_t family) const {
    return input_.survey.groups[newest_of(family)];
  }

  const RecordProfile* table_of(const Database& database, std::span<const Cell> cells) {
    const recovery::RecordFormat format = database.format();
    std::vector<recovery::OldCell> sample;
    for (const Cell& cell : cells) {
      if (const auto head = recovery::read_cell_head(page_.usable(), cell.offset, BtreeKind::kTable,
                                                     format.usable_size, fields_)) {
        sample.push_back(*head);
      }
    }
    if (sample.empty()) return nullptr;
    const auto best = best_profiles_for_page(
        sample, page_.usable(), input_.library.profiles_in(format.encoding), nullptr, format);
    const auto is_like_first = [&](const RecordProfile* other) {
      return name_and_width(other) == name_and_width(best.front());
    };
    return !best.empty() && std::ranges::all_of(best, is_like_first) ? best.front() : nullptr;
  }

  void weigh_page(const Database& database, const PageClue& clue, const FileOwner& owner) {
    const std::optional<BtreePage> btree = page_.btree();
    if (!btree) return;
    const std::vector<Cell> cells = btree->distinct_cells();
    const RecordProfile* profile = table_of(database, cells);
    const auto holders =
        profile != nullptr ? holders_.find(name_and_width(profile)) : holders_.end();
    if (holders == holders_.end() || holders->second.size() > kMostRivalFamilies ||
        profile->table()->object.name.starts_with("sqlite_")) {
      return;
    }
    for (const auto& [family, table] : holders->second) {
      if (owner.is_apart_from(facts_of(family).owner)) continue;
      Standing& standing = standings_[clue.set][family];
      ++standing.pages;
      const uint32_t newest = newest_of(family);
      const std::shared_ptr<const LiveState> state = input_.states.open(newest);
      RowFinder finder(*state);
      const std::optional<ColumnMapping> mapping = map_columns(*profile->table(), *state);
      bool has_unknown_cell = false;
      for (const Cell& cell : cells) {
        if (!mapping || !keys_.read(*profile->table(), cell.rowid, cell.local, cell.payload_size,
                                    database.format().encoding))
          continue;
        const Likeness likeness = finder.find(keys_.row(), *mapping, {}).likeness;
        const bool same = likeness.identity >= Identity::kSameValues &&
                          likeness.key != Tie::kDifferent &&
                          likeness.equal_selective >= likeness.different_selective;
        standing.known += same ? 1 : 0;
        standing.taken += !same && finder.reader().seek(table, cell.rowid) ? 1 : 0;
        has_unknown_cell |= !same;
      }
      standing.shows_loss &= !has_unknown_cell || shows_loss(*state, table, clue);
    }
  }

  const EliminationInput& input_;
  const Context& context_;
  // The families that have each table, and its number there.
  std::map<std::pair<std::string_view, size_t>, std::vector<std::pair<uint32_t, uint32_t>>>
      holders_;
  std::map<uint32_t, std::map<uint32_t, Standing>> standings_;  // By set and family.
  Page page_;
  std::vector<Field> fields_;
  RecordKeys keys_;
};

}  // namespace

std::map<uint32_t, uint32_t> find_emptied_tables(const EliminationInput& input,
                                                 const Context& context) {
  Elimination elimination(input, context);
  for (const auto& group : input.loose.groups()) {
    // A fault is reported with the group, when its own rows are read.
    if (!input.survey.groups[group.first].is_state)
      fault_of([&] { elimination.weigh_group(group.first, group.second); });
  }
  return elimination.conclude();
}

}  // namespace sqlcarve::history
