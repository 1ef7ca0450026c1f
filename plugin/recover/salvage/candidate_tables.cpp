#include "plugin/recover/salvage/candidate_tables.h"

#include "plugin/recover/salvage/dropped_schema.h"
#include "plugin/recover/salvage/page_salvager.h"

namespace sqlcarve::recovery {
namespace {

constexpr size_t kMostSampledPages = 96;
constexpr uint32_t kMostSamples = 1500;
// With fewer live rows than this, a table also learns from its deleted ones.
constexpr uint32_t kEnoughSamples = 16;

// Spreads the samples over the whole tree, since old rows differ from new ones.
void learn_from_tree(RecordProfile& profile, const Database& database,
                     std::span<const uint32_t> pages, const Context& context) {
  const RecordFormat format = database.format();
  const size_t count = std::min(pages.size(), kMostSampledPages);
  Page page;
  std::vector<Field> fields;
  for (size_t step = 0; step < count; ++step) {
    context.check_cancelled();
    const uint32_t number = pages[count == 1 ? 0 : step * (pages.size() - 1) / (count - 1)];
    const auto btree = database.pager().read(number, page) ? page.btree() : std::nullopt;
    if (!btree || !page.lost.empty() || !is_leaf(btree->type())) continue;
    const size_t cells = std::min<size_t>(btree->cell_count(), kMostSamples / count);
    // The end of the last page holds the newest rows.
    const size_t first = 2 * step >= count ? btree->cell_count() - cells : 0;
    for (size_t index = first; index < first + cells; ++index) {
      const std::optional<Cell> cell = btree->cell(static_cast<uint32_t>(index));
      if (!cell || !parse_record(cell->local, cell->payload_size, fields)) continue;
      const auto rowid = is_table(btree->type()) ? std::optional(cell->rowid) : std::nullopt;
      profile.learn(fields, cell->local, rowid, format);
    }
  }
}

// Of the first and the last live row.
size_t most_live_fields(const Database& database, std::span<const uint32_t> pages) {
  const auto is_leaf_page = [&](uint32_t page) {
    return database.map().use(page).kind == PageKind::kTableLeaf;
  };
  const auto first = std::ranges::find_if(pages, is_leaf_page);
  if (first == pages.end()) return 0;
  size_t most = 0;
  Page page;
  std::vector<Field> fields;
  for (const uint32_t number : {*first, pages.back()}) {
    const auto btree = database.pager().read(number, page) ? page.btree() : std::nullopt;
    const auto cell =
        btree && btree->cell_count() > 0 && is_leaf_page(number) ? btree->cell(0) : std::nullopt;
    if (cell && parse_record(cell->local, cell->payload_size, fields))
      most = std::max(most, fields.size());
  }
  return most;
}

// Calls `visit(table, index or null, tree)` for each tree whose definition could be parsed.
template <typename Visit>
void for_each_tree(const Schema& schema, Visit visit) {
  size_t tree = 0;
  for (const Table& table : schema.tables) {
    if (!table.fields.empty()) visit(table, nullptr, tree);
    ++tree;
  }
  for (const Index& index : schema.indexes) {
    if (!index.fields.empty()) visit(schema.tables[index.table], &index, tree);
    ++tree;
  }
}

size_t slot_of(TextEncoding encoding) { return static_cast<size_t>(encoding) - 1; }

}  // namespace

std::vector<const RecordProfile*> KnownTables::learn(const Database& database,
                                                     const Context& context) {
  std::vector<const RecordProfile*> by_tree(database.schema().tables.size() +
                                            database.schema().indexes.size());
  const size_t encoding = slot_of(database.format().encoding);
  for_each_tree(database.schema(), [&](const Table& table, const Index* index, size_t tree) {
    if (&table == &database.schema().tables.front()) return;
    const std::string of_table = std::to_string(encoding) + table.object.sql + '\0';
    const std::string of_index = index != nullptr ? index->object.name + index->object.sql : "";
    RecordProfile*& profile = by_definition[of_table + of_index];
    if (profile == nullptr) {
      const Table& kept =
          index != nullptr ? *by_definition.at(of_table)->table() : tables.emplace_back(table);
      const Index* kept_index = index != nullptr ? &indexes.emplace_back(*index) : nullptr;
      profile = &profiles.at(encoding).add({kept, kept_index, TableOrigin::kBorrowed});
    }
    by_tree[tree] = profile;
    constexpr uint32_t kMostDatabasesWorth = 8;
    if (profile->samples() < kMostDatabasesWorth * kMostSamples) {
      learn_from_tree(*profile, database, database.map().pages_of(tree), context);
    }
  });
  return by_tree;
}

// They have no rows to be known by, so only their declarations can claim a page.
void KnownTables::add_definitions(const std::set<LooseDefinition>& definitions) {
  // Fewer columns have the same types in too many tables.
  constexpr size_t kFewestTellingColumns = 4;
  std::set<std::pair<size_t, std::string>> known;
  for (size_t slot = 0; slot < profiles.size(); ++slot) {
    for (const RecordProfile& profile : profiles.at(slot).own())
      known.emplace(slot, profile.table()->object.name);
  }
  for (const auto& [encoding, name, sql] : definitions) {
    const size_t slot = slot_of(encoding);
    if (known.contains({slot, name})) continue;
    const Schema schema = parse_schema({{"table", name, name, 2, sql}}, encoding);
    if (schema.tables.size() < 2 || schema.tables[1].fields.size() < kFewestTellingColumns)
      continue;
    without_database.at(slot).add(
        {tables.emplace_back(schema.tables[1]), nullptr, TableOrigin::kBorrowed});
    profiles.at(slot).set_last_resort(without_database.at(slot));
  }
}

CandidateTables::CandidateTables(const Database& database, std::span<const PageVersion> versions,
                                 const KnownTables* library, const PageHints* hints,
                                 const Context& context)
    : database_(database),
      profiles_(library != nullptr && database.schema_is_damaged()
                    ? &library->profiles_in(database.format().encoding)
                    : nullptr),
      by_tree_(database.schema().tables.size() + database.schema().indexes.size()),
      dropped_(recover_dropped_schema(database, versions, context)) {
  for_each_tree(database.schema(), [&](const Table& table, const Index* index, size_t tree) {
    by_tree_[tree] = &profiles_.add({table, index, TableOrigin::kLive,
                                     most_live_fields(database, database.map().pages_of(tree))});
    learn_from_tree(*by_tree_[tree], database, database.map().pages_of(tree), context);
  });
  by_tree_.front()->learn_object_types(database.format());
  add_dropped_profiles(context);
  for (size_t tree = 1; tree < database.schema().tables.size(); ++tree) {
    if (by_tree_[tree] != nullptr)
      learn_from_free_space(*by_tree_[tree], database.map().pages_of(tree), context);
  }
  if (!database.has_live_state() || !database.schema_was_changed()) return;
  if (hints != nullptr) learn_shorter_rows(versions, *hints);
  add_earlier_shapes(versions, context);
}

// ADD COLUMN appends to a definition, and leaves the records as they are.
const RecordProfile* CandidateTables::owner_by(const PageHint& hint) const {
  if (hint.owner_then == nullptr)
    return hint.own_tree && *hint.own_tree < by_tree_.size() ? by_tree_[*hint.own_tree] : nullptr;
  const std::string_view sql = hint.owner_then->sql;
  for (const RecordProfile& profile : profiles_.own()) {
    const SchemaObject& own =
        profile.index() != nullptr ? profile.index()->object : profile.table()->object;
    if (own.name == hint.owner_then->name && own.sql.starts_with(sql.substr(0, sql.rfind(')'))))
      return &profile;
  }
  return nullptr;
}

// The rows from before ADD COLUMN may all be gone, and then fit another table better than their
// own. An old page whose owner is known shows them.
void CandidateTables::learn_shorter_rows(std::span<const PageVersion> versions,
                                         const PageHints& hints) {
  Page page;
  std::vector<Field> fields;
  std::map<const RecordProfile*, size_t> pages_read;
  for (const auto& [place, role] : versions) {
    const RecordProfile* owner =
        role == PageRole::kOutdated ? owner_by(hints.hint_for(place)) : nullptr;
    if (owner == nullptr || owner->kind() != BtreeKind::kTable ||
        ++pages_read[owner] > kMostSampledPages)
      continue;
    const auto profile = std::ranges::find(by_tree_, owner);
    const auto btree = database_.pager().read_at(place, page) ? page.btree() : std::nullopt;
    if (profile == by_tree_.end() || !btree || btree->type() != PageType::kTableLeaf) continue;
    const std::optional<Cell> cell = btree->cell_count() > 0 ? btree->cell(0) : std::nullopt;
    if (cell && parse_record(cell->local, cell->payload_size, fields) &&
        fields.size() < owner->field_count() && fields.size() >= owner->fewest_fields())
      (*profile)->learn(fields, cell->local, cell->rowid, database_.format());
  }
}

// After DROP COLUMN the old records fit no table. Where a freeblock has taken a record's count of
// fields, it would be misread as a row of today's, unless whole records have shown the old shape.
void CandidateTables::add_earlier_shapes(std::span<const PageVersion> versions,
                                         const Context& context) {
  constexpr uint32_t kFewestRecordsOfAShape = 2;
  PageSalvager salvager(database_, profiles_);
  Page page;
  std::vector<Field> fields;
  const size_t count = std::min(versions.size(), kMostSampledPages);
  for (size_t step = 0; step < count; ++step) {
    context.check_cancelled();
    const auto [place, role] = versions[step * versions.size() / count];
    if (!database_.pager().read_at(place, page)) continue;
    for (const auto& [salvaged, region] :
         salvager.salvage(page, role, last_owner_of(place.page)).cells) {
      const OldCell& cell = salvaged.cell;
      if (!salvaged.profiles.empty() || !cell.rowid || cell.is_cut()) continue;
      read_fields(cell, page.usable(), fields);
      earlier_shapes_.try_emplace(fields.size(), BtreeKind::kTable, fields.size())
          .first->second.learn(fields,
                               page.usable().sub(0, cell.local_end).from(cell.payload_offset),
                               cell.rowid, database_.format());
    }
  }
  for (const auto& [width, shape] : earlier_shapes_) {
    if (shape.samples() >= kFewestRecordsOfAShape) profiles_.offer_earlier_shape(shape);
  }
}

void CandidateTables::add_dropped_profiles(const Context& context) {
  const TableOrigin origin =
      database_.schema_is_damaged() ? TableOrigin::kRecovered : TableOrigin::kDropped;
  std::vector<std::pair<RecordProfile*, std::vector<uint32_t>>> trees;
  std::map<uint32_t, size_t> roots;
  const auto root_of = [](const Table& table, const Index* index) {
    return (index != nullptr ? index->object : table.object).root_page;
  };
  for_each_tree(dropped_, [&](const Table& table, const Index* index, size_t) {
    ++roots[root_of(table, index)];
  });
  for_each_tree(dropped_, [&](const Table& table, const Index* index, size_t tree) {
    if (tree == 0) return;
    RecordProfile& profile = profiles_.add({table, index, origin});
    // A root that served two tables in turn speaks for neither.
    const uint32_t root = root_of(table, index);
    if (roots.at(root) == 1) trees.emplace_back(&profile, walk_old_tree(profile, root));
  });
  for (const auto& [profile, pages] : trees) learn_from_free_space(*profile, pages, context);
}

std::vector<uint32_t> CandidateTables::walk_old_tree(RecordProfile& profile, uint32_t root) {
  std::vector<uint32_t> pages;
  // The numbers of loose pages are not those of their database.
  if (!database_.has_live_state() && database_.side_files().empty()) return pages;
  Page page;
  for (std::vector<uint32_t> pending{root}; !pending.empty();) {
    const uint32_t number = pending.back();
    pending.pop_back();
    if (number < 2 || database_.map().use(number).tree != kNoTree ||
        !old_owners_.try_emplace(number, &profile).second ||
        !database_.pager().read(number, page)) {
      continue;
    }
    pages.push_back(number);
    const auto btree = page.btree();
    if (!btree || is_table(btree->type()) != (profile.kind() == BtreeKind::kTable)) continue;
    const std::vector<uint32_t> children = btree->children();
    pending.insert(pending.end(), children.begin(), children.end());
  }
  return pages;
}

void CandidateTables::learn_from_free_space(RecordProfile& profile, std::span<const uint32_t> pages,
                                            const Context& context) {
  if (profile.samples() >= kEnoughSamples || profile.index() != nullptr) return;
  PageSalvager salvager(database_, profiles_);
  Page page;
  std::vector<Field> fields;
  for (const uint32_t number : pages.first(std::min(pages.size(), kMostSampledPages))) {
    context.check_cancelled();
    const std::optional<PageRole> role =
        database_.pager().read(number, page) ? role_of(database_, page.place) : std::nullopt;
    if (!role || profile.samples() >= kMostSamples) continue;
    for (const auto& [salvaged, region] : salvager.salvage(page, *role, &profile).cells) {
      const OldCell& cell = salvaged.cell;
      if (salvaged.profiles != std::vector<const RecordProfile*>{&profile} || cell.is_cut() ||
          cell.is_uncertain(0) || cell.splits[0][0].size + cell.splits[0][1].size > 0)
        continue;
      read_fields(cell, page.usable(), fields);
      profile.learn(fields, page.usable().sub(0, cell.local_end).from(cell.payload_offset),
                    cell.rowid, database_.format());
    }
  }
}

const RecordProfileSet& CandidateTables::profiles_with(const RecordProfileSet* traced) const {
  if (traced == nullptr) return profiles_;
  const std::lock_guard lock(mutex_);
  const auto [known, added] = by_traced_.try_emplace(traced, traced);
  if (!added) return known->second;
  for (const RecordProfile& profile : profiles_.own()) {
    if (!traced->has_twin_of(profile)) known->second.offer(profile);
  }
  return known->second;
}

const RecordProfile* CandidateTables::last_owner_of(uint32_t page) const {
  if (const PageUse use = database_.map().use(page); use.tree != kNoTree) return by_tree_[use.tree];
  const auto found = old_owners_.find(page);
  return found == old_owners_.end() ? nullptr : found->second;
}

}  // namespace sqlcarve::recovery
