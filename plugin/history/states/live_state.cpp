#include "plugin/history/states/live_state.h"

#include <algorithm>

#include "plugin/base/text.h"

namespace sqlcarve::history {
namespace {

// All of them for a page that has no rowids.
RowidRange rowids_of(const BtreePage& btree) {
  if (btree.type() != PageType::kTableLeaf || btree.cell_count() == 0) return {};
  const std::optional<Cell> first = btree.cell(0);
  const std::optional<Cell> last = btree.cell(btree.cell_count() - 1);
  if (!first || !last || first->rowid > last->rowid) return {};
  return {first->rowid, last->rowid};
}

// Sorts the ranges, and joins those that overlap.
void merge(std::vector<RowidRange>& ranges) {
  std::ranges::sort(ranges, {}, &RowidRange::first);
  std::vector<RowidRange> merged;
  for (const RowidRange range : ranges) {
    if (merged.empty() || !merged.back().overlaps(range)) merged.push_back(range);
    merged.back().last = std::max(merged.back().last, range.last);
  }
  ranges = std::move(merged);
}

}  // namespace

LiveState::LiveState(const FileGroup& group, const Database& database, const Context& context)
    : group_(group),
      database_(database),
      context_(context),
      tables_(database.schema().tables.size()) {
  for (uint32_t number = 0; number < table_count(); ++number) {
    if (!table(number).columns.empty())
      by_name_.emplace(ascii_upper(table(number).object.name), number);
  }
  read_sequences();
  find_doubtful_pages();
}

std::optional<uint32_t> LiveState::table_named(std::string_view name) const {
  const auto found = by_name_.find(ascii_upper(name));
  return found == by_name_.end() ? std::nullopt : std::optional(found->second);
}

std::vector<uint32_t> LiveState::tables_like(uint32_t number) const {
  const auto name_of = [](const Column& column) -> const std::string& { return column.info.name; };
  std::vector<uint32_t> alike;
  for (uint32_t other = 1; other < table_count(); ++other) {
    if (other != number &&
        std::ranges::equal(table(number).columns, table(other).columns, {}, name_of, name_of))
      alike.push_back(other);
  }
  return alike;
}

const TableFacts& LiveState::facts(uint32_t table) const {
  Lookups& lookups = tables_[table];
  std::call_once(lookups.facts_built, [&] {
    LiveRowReader reader(database_);
    std::vector<KeyedRow> sample;
    for (const CellAddress address : reader.sample(table)) {
      if (const KeyedRow* row = reader.read(table, address)) sample.push_back(*row);
    }
    lookups.facts.emplace(this->table(table), unique_keys_of(database_.schema(), table), sample);
  });
  return *lookups.facts;
}

const ValueIndex& LiveState::index(uint32_t table) const {
  Lookups& lookups = tables_[table];
  std::call_once(lookups.index_built,
                 [&] { lookups.index.emplace(database_, table, facts(table), context_); });
  return *lookups.index;
}

const CommitLog* LiveState::commits() const {
  std::call_once(commits_replayed_, [&] {
    for (const recovery::SideFile& side : database_.side_files()) {
      if (is_applied(database_, side)) commits_.emplace(database_, side, context_);
    }
  });
  return commits_ ? &*commits_ : nullptr;
}

void LiveState::read_sequences() {
  const std::optional<uint32_t> sequences = table_named("sqlite_sequence");
  if (!sequences || table(*sequences).columns.size() != 2) return;
  LiveRowReader reader(database_);
  for (const uint32_t page : database_.map().pages_of(*sequences)) {
    for (uint32_t cell = 0; cell < reader.row_count(page); ++cell) {
      const KeyedRow* row = reader.read(*sequences, {page, cell});
      if (row == nullptr || reader.fields().size() != 2) continue;
      const Field field = reader.fields()[1];
      const std::optional<uint32_t> counted = table_named(row->values[0].bytes.chars());
      if (counted && row->values[1].is_known() &&
          storage_class(field.serial) == StorageClass::kInteger) {
        sequences_[*counted] =
            decode_integer(field.serial, reader.payload().sub(field.offset, field.size()));
      }
    }
  }
}

std::optional<int64_t> LiveState::sequence_of(uint32_t table) const {
  const auto found = sequences_.find(table);
  return found == sequences_.end() ? std::nullopt : std::optional(found->second);
}

// After a lost write, rows live on pages that no tree reaches and no freelist lists.
void LiveState::find_doubtful_pages() {
  const Pager& pager = database_.pager();
  const PageMap& map = database_.map();
  Page page;
  const auto doubt = [&](uint32_t number, uint32_t tree) {
    const auto btree = pager.read(number, page) ? page.btree() : std::nullopt;
    if (!btree || !is_leaf(btree->type())) return;
    if (tree != kNoTree || (is_table(btree->type()) && btree->cell_count() > 0))
      doubtful_[tree].push_back(rowids_of(*btree));
  };
  if (map.unowned_count() > 0) {
    const uint32_t last = std::min(pager.page_count(), pager.file_page_count());
    for (uint32_t number = 1; number <= last; ++number) {
      if (map.use(number).kind == PageKind::kUnreferenced) doubt(number, kNoTree);
    }
  }
  for (const uint32_t number : group_.front().entry.unproven_pages) {
    const uint32_t tree = map.use(number).tree;
    if (tree < table_count() && !pager.overlay().contains(number)) doubt(number, tree);
  }
  const std::vector<Index>& indexes = database_.schema().indexes;
  for (size_t index = 0; index < indexes.size(); ++index) {
    const auto table = static_cast<uint32_t>(indexes[index].table);
    if (!doubtful_.contains(table) && map.tree_is_whole(table) &&
        database_.has_more_than_its_table(index))
      doubtful_[table].emplace_back();
  }
  for (auto& [tree, ranges] : doubtful_) merge(ranges);
}

bool LiveState::is_witness_of(uint32_t table, RowidRange rowids) const {
  const auto is_doubtful = [&](uint32_t tree) {
    const auto ranges = doubtful_.find(tree);
    if (ranges == doubtful_.end()) return false;
    const auto next = std::ranges::lower_bound(ranges->second, rowids.first, {}, &RowidRange::last);
    return next != ranges->second.end() && next->overlaps(rowids);
  };
  return !database_.map().may_have_lost(table, rowids) && !is_doubtful(table) &&
         !is_doubtful(kNoTree);
}

}  // namespace sqlcarve::history
