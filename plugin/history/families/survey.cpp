#include "plugin/history/families/survey.h"

#include <algorithm>
#include <memory>

#include "plugin/base/error.h"
#include "plugin/base/hash.h"
#include "plugin/base/parallel.h"
#include "plugin/history/states/live_row_reader.h"

namespace sqlcarve::history {
namespace {

// Strings link two states across a migration, which changes every cell. Both must sample the same
// rows, so they take the first, and those whose rowids are multiples of this.
constexpr int64_t kRowsForEachSample = 32;

using Cells = std::pmr::vector<KnownCell>;

void note_file(const FoundFile& file, GroupFacts& facts) {
  const FileEntry& entry = file.entry;
  facts.reference_only = file.reference_only;
  facts.name = entry.name;
  facts.owner = FileOwner(entry);
  facts.listing = entry.listing;
  for (const LayerStep& step : entry.layers) {
    if (step.snapshot_time) facts.snapshot_time = step.snapshot_time;
  }
  facts.exists = exists(entry);
  facts.lacks_schema = entry.kind != FileKind::kDatabase;
}

void note_header(const Database& database, GroupFacts& facts) {
  const DatabaseHeader& header = database.pager().header();
  // The backup API starts a copy's counter and schema cookie again.
  const bool is_new_copy = header.schema_cookie < database.created_objects();
  if (header.has_reliable_change_counter() && !is_new_copy)
    facts.change_counter = header.change_counter;
  facts.schema_cookie = header.schema_cookie;
  facts.page_count = database.pager().page_count();
  facts.may_shrink = header.has_pointer_maps();
  facts.schema = static_cast<uint64_t>(header.encoding);
  for (const SchemaObject& object : database.objects())
    facts.schema = fingerprint(ByteView(object.name + '\0' + object.sql), facts.schema);
}

void note_cells(const Database& database, uint32_t group, GroupFacts& facts, Cells& cells,
                const Context& context) {
  const Schema& schema = database.schema();
  LiveRowReader reader(database);
  const auto note_strings = [&](uint32_t table, CellAddress address) {
    const KeyedRow* row = reader.read(table, address);
    if (row == nullptr) return;
    for (const ValueKey& value : row->values) {
      if (value.kind == ValueKey::Kind::kLongString)
        cells.push_back({value.hash, group, KnownCell::kString, true});
    }
  };
  Page page;
  for (uint32_t tree = 0; tree < schema.tables.size() + schema.indexes.size(); ++tree) {
    const bool of_application =
        tree < schema.tables.size() && !schema.tables[tree].object.name.starts_with("sqlite_");
    int64_t seen = 0;
    for (const uint32_t number : database.map().pages_of(tree)) {
      context.check_cancelled();
      const auto btree = database.pager().read(number, page) ? page.btree() : std::nullopt;
      if (!btree || btree->type() == PageType::kTableInterior) continue;
      for (const Area block : facts.reference_only ? std::vector<Area>() : btree->freeblocks()) {
        if (const uint64_t hash = hash_of_freeblock(btree->bytes().sub(block.begin, block.size())))
          cells.push_back({hash, group, KnownCell::kFreeblock});
      }
      for (uint32_t place = 0; place < btree->cell_count(); ++place) {
        const std::optional<Cell> cell = btree->cell(place);
        if (!cell) continue;
        const uint64_t hash = hash_of_cell(*cell);
        cells.push_back({hash, group, tree & KnownCell::kString, of_application});
        facts.digest += mix(tree, hash);
        if (!of_application) continue;
        ++facts.rows;
        const bool sampled = seen++ < kRowsForEachSample ||
                             (is_table(btree->type()) && cell->rowid % kRowsForEachSample == 0);
        if (sampled && !cell->overflows()) note_strings(tree, {number, place});
      }
    }
  }
}

void survey_group(const FileGroup& group, uint32_t index, GroupFacts& facts, Cells& cells,
                  const Context& context) {
  if (group.front().entry.kind != FileKind::kDatabase && group.front().entry.kind != FileKind::kWal)
    return;
  std::vector<std::string> warnings;
  const std::unique_ptr<Database> database = Database::open(group, context, warnings);
  if (!database || !database->has_live_state()) return;
  const PageMap& map = database->map();
  facts.lacks_schema = database->schema_is_damaged();
  facts.sound =
      map.absent_count() + map.problem_count() == 0 && group.front().entry.unproven_pages.empty();
  note_header(*database, facts);
  note_cells(*database, index, facts, cells, context);
  facts.is_state = !database->objects().empty();
}

}  // namespace

uint64_t hash_of_freeblock(ByteView block) {
  // A cell with overflow pages keeps about an eighth of its page, and each copy of it may have
  // other pages of its chain with it.
  constexpr size_t kLongestWithoutChain = 480;
  if (block.size() < kFreeblockHeaderSize + thresholds::kShortestTellingCell ||
      block.size() > kLongestWithoutChain || block.from(kFreeblockHeaderSize).all_zero()) {
    return 0;
  }
  // Its first two bytes lead to the next, and change with that.
  return fingerprint(block.from(2), 1) | 1;
}

Survey::Survey(const GroupList& list, const Context& context)
    : groups(list.size()), cells(context.memory) {
  Context share = context;
  share.threads = 1;
  const auto is_lone_file = [&] {
    const FileGroup group = list.open(0);
    return group.size() == 1 && group.front().entry.kind != FileKind::kWal;
  };
  if (list.size() == 1 && !list.has_reference_only() && is_lone_file()) {
    groups.front().is_state = true;
  } else {
    run_ordered(context, list.size(), [&](size_t index, unsigned /*worker*/) -> Commit {
      const FileGroup group = list.open(index);
      if (group.empty()) return {};
      GroupFacts& facts = groups[index];
      note_file(group.front(), facts);
      facts.size = size_of(group);
      facts.has_side_files = group.size() > 1 || group.front().entry.kind == FileKind::kWal;
      auto found = std::make_shared<Cells>(context.memory);
      // A fault is reported with the database, when its own rows are read.
      if (fault_of(
              [&] { survey_group(group, static_cast<uint32_t>(index), facts, *found, share); }) ||
          !facts.is_state) {
        return {};
      }
      return [this, found] { cells.add(*found); };
    });
  }
  cells.close(context);
}

}  // namespace sqlcarve::history
