#include "plugin/history/families/page_clues.h"

#include <algorithm>

#include "plugin/base/hash.h"
#include "plugin/base/map_ordered.h"
#include "plugin/recover/records/page_versions.h"
#include "plugin/values/times/time_values.h"

namespace sqlcarve::history {
namespace {

// A short entry that one user has deleted may be live in another's index by chance.
constexpr uint32_t kCellsAgainstEachByChance = 16;

// Nearly all pages have one entry.
template <typename Key, typename Value>
Value& entry_for(std::vector<std::pair<Key, Value>>& entries,
                 const std::type_identity_t<Key>& key) {
  const auto found = std::ranges::find(entries, key, &std::pair<Key, Value>::first);
  return found != entries.end() ? found->second : entries.emplace_back(key, Value{}).second;
}

struct FamilyVote {
  uint32_t cells = 0;
  bool personal = false;
  // Of the shared rows of a table's leaf: how many are later than all before them, and the latest.
  uint32_t rising = 0;
  double latest = 0;
};

class ClueReader {
 public:
  ClueReader(const Database& database, const Survey& survey, const Families& families,
             const FileOwner& owner, GroupClues& clues)
      : owner_(owner),
        map_(database.map()),
        encoding_(database.pager().header().encoding),
        survey_(survey),
        families_(families),
        clues_(clues) {}

  void read(const Page& page, const BtreePage& btree, uint64_t series) {
    PageClue clue{.place = key_of_place(page.place), .series = series};
    clue.present_tree = map_.use(page.place.page).tree;
    clue.is_root = map_.use(page.place.page).parent == 0;
    family_votes_.clear();
    tree_votes_.clear();
    const std::vector<Cell> cells =
        btree.type() == PageType::kTableInterior ? std::vector<Cell>{} : btree.distinct_cells();
    const bool is_sound = btree.tiles();
    hashes_.resize(cells.size());
    std::ranges::transform(cells, hashes_.begin(), hash_of_cell);
    survey_.cells.find_all(hashes_, known_);
    for (size_t number = 0; number < cells.size(); ++number) {
      const Cell& cell = cells[number];
      const uint64_t hash = hashes_[number];
      const std::span<const KnownCell> known = known_[number];
      if (cell.payload_size < thresholds::kShortestTellingCell) {
        vote_for_tree(known, 1);
        continue;
      }
      if (!known.empty()) {
        vote_for_tree(known, std::max<uint32_t>(cells.size(), thresholds::kFewestTellingRows));
        vote_for_family(cell, known, is_table(btree.type()));
        if (is_table(btree.type())) clue.highest_known_rowid = cell.rowid;
      } else if (is_sound && page.surviving(cell.offset, cell.size) == cell.size &&
                 parse_record(cell.local, cell.payload_size, fields_)) {
        note_loose_cell(cell, hash, is_table(btree.type()));
      }
    }
    if (btree.type() == PageType::kTableLeaf && !cells.empty() &&
        parse_record(cells.back().local, cells.back().payload_size, fields_)) {
      clue.field_count = static_cast<uint32_t>(fields_.size());
      clue.first_rowid = cells.front().rowid;
      clue.last_rowid = cells.back().rowid;
      clue.skips_rowids =
          static_cast<uint64_t>(clue.last_rowid) - static_cast<uint64_t>(clue.first_rowid) >=
          cells.size();
    }
    for (const Area block :
         is_sound&& page.lost.empty() ? btree.freeblocks() : std::vector<Area>()) {
      const uint64_t hash = hash_of_freeblock(btree.bytes().sub(block.begin, block.size()));
      if (hash != 0 && survey_.cells.find(hash).empty())
        clues_.cells.push_back({hash, static_cast<uint32_t>(clues_.pages.size())});
    }
    count_votes(clue, static_cast<uint32_t>(cells.size()));
    clues_.pages.push_back(clue);
  }

 private:
  // Tables and indexes of one database may hold equal cells, as an FTS table and its content do.
  void vote_for_tree(std::span<const KnownCell> known, uint32_t votes) {
    if (known.empty() || known[0].tree >= KnownCell::kFreeblock) return;
    if (known.size() == 1 || known[1].group != known[0].group || known[1].tree == known[0].tree)
      entry_for(tree_votes_, {known[0].group, uint32_t{known[0].tree}}) += votes;
  }

  void vote_for_family(const Cell& cell, std::span<const KnownCell> known, bool of_table) {
    const KnownCell& first = known.front();
    if (first.tree >= KnownCell::kFreeblock) return;
    const uint32_t family = families_.members[first.group].family;
    const auto is_of_family = [&](const KnownCell& other) {
      return families_.members[other.group].family == family;
    };
    if (first.tree == 0 || !std::ranges::all_of(known, is_of_family)) return;
    FamilyVote& vote = entry_for(family_votes_, family);
    ++vote.cells;
    if (vote.personal || !parse_record(cell.local, cell.payload_size, fields_)) return;
    if (!owner_.is_apart_from(survey_.groups[first.group].owner)) {
      vote.personal = holds_time(cell.local, fields_);
    } else if (const auto moment = first_moment(cell.local, fields_);
               of_table && moment && *moment > vote.latest) {
      vote.latest = *moment;
      vote.personal = ++vote.rising >= thresholds::kRowsOfKinship;
    }
  }

  void note_loose_cell(const Cell& cell, uint64_t hash, bool of_table) {
    clues_.cells.push_back(
        {hash, static_cast<uint32_t>(clues_.pages.size()), holds_time(cell.local, fields_)});
    if (!of_table) return;
    note_definition(cell);
    for (const ValueKey& value : keys_.read(cell, encoding_)->values) {
      if (value.is_telling()) clues_.values.push_back({hash_of_loose_value(cell.rowid, value)});
    }
  }

  void note_definition(const Cell& cell) {
    constexpr size_t kSchemaColumns = 5;
    const auto is_text = [](Field field) {
      return storage_class(field.serial) == StorageClass::kText;
    };
    if (cell.overflows() || fields_.size() != kSchemaColumns || !is_text(fields_[0]) ||
        fields_[1].serial != fields_[2].serial || !is_text(fields_[4])) {
      return;
    }
    const auto object = parse_schema_fields(cell.local, fields_, encoding_);
    if (object && object->type == "table" && object->root_page != 0)
      clues_.definitions.insert({encoding_, object->name, object->sql});
  }

  void count_votes(PageClue& clue, uint32_t cells) const {
    uint32_t all = 0;
    for (const auto& [family, vote] : family_votes_) all += vote.cells;
    for (const auto& [family, vote] : family_votes_) {
      if (vote.cells < kCellsAgainstEachByChance * (all - vote.cells)) continue;
      clue.family = family;
      clue.is_personal = vote.personal;
    }
    // A few short cells are equal to another tree's by chance.
    uint32_t most = std::max(thresholds::kFewestTellingRows - 1, cells / 2);
    for (const auto& [tree, votes] : tree_votes_) {
      if (votes <= most) continue;
      most = votes;
      clue.state = tree.first;
      clue.tree = tree.second;
    }
  }

  FileOwner owner_;
  const PageMap& map_;
  TextEncoding encoding_;
  const Survey& survey_;
  const Families& families_;
  GroupClues& clues_;
  std::vector<std::pair<uint32_t, FamilyVote>> family_votes_;
  std::vector<std::pair<std::pair<uint32_t, uint32_t>, uint32_t>> tree_votes_;
  std::vector<Field> fields_;
  std::vector<uint64_t> hashes_;
  std::vector<std::span<const KnownCell>> known_;
  RecordKeys keys_;
};

uint64_t series_of(const Database& database, const Place& place) {
  const recovery::SideFile* side = database.side_file(place.part);
  if (side == nullptr) return 0;
  if (side->wal) return mix(place.part, side->wal->frames.at(place.frame - 1).salt) | 1;
  const auto& records = side->journal->records;
  const auto record =
      std::ranges::lower_bound(records, place.offset, {}, &JournalRecord::page_offset);
  return record == records.end() ? 0 : mix(place.part, record->nonce) | 1;
}

void append_clues(GroupClues& clues, GroupClues& more) {
  for (LooseCell& cell : more.cells) cell.page += static_cast<uint32_t>(clues.pages.size());
  clues.pages.insert(clues.pages.end(), more.pages.begin(), more.pages.end());
  clues.cells.insert(clues.cells.end(), more.cells.begin(), more.cells.end());
  clues.values.insert(clues.values.end(), more.values.begin(), more.values.end());
  clues.definitions.merge(more.definitions);
  clues.change_counter = std::max(clues.change_counter, more.change_counter);
}

}  // namespace

uint64_t hash_of_loose_value(int64_t rowid, const ValueKey& value) {
  return mix(value.hash, static_cast<uint64_t>(rowid));
}

GroupClues read_page_clues(const FileGroup& group, bool has_schema, const Survey& survey,
                           const Families& families, const Context& context) {
  GroupClues clues(context.memory);
  std::vector<std::string> warnings;
  const std::unique_ptr<Database> database = Database::open(group, context, warnings);
  if (!database) return clues;
  clues.is_side_file = database->side_file(0) != nullptr;
  const auto versions = recovery::list_page_versions(*database, context);
  run_in_parts(context, std::span(versions), [&](auto part) {
    auto more = std::make_shared<GroupClues>(context.memory);
    ClueReader reader(*database, survey, families, FileOwner(group.front().entry), *more);
    Page page;
    for (const auto& [place, role] : part) {
      if ((has_schema && place.part == 0) || role == recovery::PageRole::kLiveTree ||
          role == recovery::PageRole::kLiveOverflow || !database->pager().read_at(place, page)) {
        continue;
      }
      if (clues.is_side_file && place.page == 1) {
        if (const auto header = parse_database_header(page.usable().clip(0, kDatabaseHeaderSize)))
          more->change_counter = std::max(more->change_counter.value_or(0), header->change_counter);
      }
      if (const std::optional<BtreePage> btree = page.btree())
        reader.read(page, *btree, series_of(*database, place));
    }
    return [&clues, more] { append_clues(clues, *more); };
  });
  return clues;
}

}  // namespace sqlcarve::history
