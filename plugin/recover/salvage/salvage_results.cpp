#include "plugin/recover/salvage/salvage_results.h"

#include <algorithm>

#include "plugin/base/parallel.h"
#include "plugin/base/sorted.h"
#include "plugin/recover/salvage/cell_fit.h"

namespace sqlcarve::recovery {
namespace {

constexpr size_t kPageRunBytes = size_t{256} << 10;
// The first eighth of the pages shows how much room the results will need.
constexpr size_t kSampledShare = 8;

// Of copies of a row, the one that tells most: first a frame of a commit, in which it was live.
uint8_t rank_of(const OldCell& cell, const Place& page) {
  const bool committed = cell.state == CellState::kListed && page.commit != 0;
  return committed ? 0 : 1 + static_cast<uint8_t>(cell.state);
}

// The last field of an index entry of a table that has rowids.
std::optional<int64_t> last_integer_of(const StoredRecord& record) {
  const Field field = record.fields.back();
  const ByteView bytes = record.surviving(field);
  if (record.is_uncertain(record.fields.size() - 1) || bytes.size() < field.size() ||
      storage_class(field.serial) != StorageClass::kInteger) {
    return std::nullopt;
  }
  return decode_integer(field.serial, bytes);
}

// Whether the value's end survives behind lost bytes.
bool has_hole(const StoredRecord& record, Field field) {
  return record.surviving(field).size() < field.size() &&
         !record.surviving(field.end() - 1, 1).empty();
}

bool has_text_with_hole(const StoredRecord& record) {
  return std::ranges::any_of(record.fields, [&](Field field) {
    return storage_class(field.serial) == StorageClass::kText && has_hole(record, field);
  });
}

// A blob that has its start and its end can still be a file.
bool has_value_to_give(const StoredRecord& record) {
  return std::ranges::any_of(record.fields, [&](Field field) {
    const size_t surviving = record.surviving(field).size();
    return surviving > 0 &&
           (surviving == field.size() ||
            (storage_class(field.serial) == StorageClass::kBlob && has_hole(record, field)));
  });
}

FoundRemnant remnant_of(const Page& page, uint32_t version, TextRun run, Region region) {
  return {fingerprint(page.usable().sub(run.bytes.begin, run.bytes.size())), version, run, region};
}

}  // namespace

// What a run of pages gave.
struct SalvageResults::PageRun {
  struct Item {
    FoundRecord found;  // Its profiles are those of the run.
    size_t first_hash = 0;
    size_t hash_count = 0;
    std::optional<int64_t> last_integer;
  };

  std::vector<Item> items;
  std::vector<const RecordProfile*> profiles;
  std::vector<ValueHash> hashes;
  std::vector<FoundRemnant> texts;
  uint64_t free_bytes = 0;
  bool all_zero = true;
  uint64_t exhausted_pages = 0;
  uint64_t copies = 0;
};

SalvageResults::SalvageResults(const Database& database, const KnownTables* library,
                               const PageHints* hints, RecordStore& store, const Context& context)
    : database_(database),
      hints_(hints),
      store_(store),
      context_(context),
      versions_(list_page_versions(database, context)),
      candidates_(database, versions_, library, hints, context),
      chains_(database, context),
      cells_(context.memory),
      overflowing_(context.memory),
      profiles_(context.memory),
      texts_(context.memory) {
  for (const Table& table : database.schema().tables) add_table(table, TableOrigin::kLive);
  for (const RecordProfile& profile : candidates_.profiles().own())
    add_table(*profile.table(), profile.origin());

  const size_t run = std::max<size_t>(1, kPageRunBytes / database.pager().header().page_size);
  const size_t runs = (versions_.size() + run - 1) / run;
  std::vector<Salvagers> salvagers(std::max(context.threads, 1U));
  run_ordered(context, runs, [&](size_t number, unsigned worker) -> Commit {
    auto pages = std::make_shared<PageRun>();
    // They keep what they have worked out, but pages may be of any number of databases.
    constexpr size_t kMostSalvagersKept = 16;
    if (salvagers[worker].size() > kMostSalvagersKept) salvagers[worker].clear();
    Page page;
    for (size_t version = number * run; version < std::min(versions_.size(), (number + 1) * run);
         ++version) {
      context_.check_cancelled();
      search_page(static_cast<uint32_t>(version), salvagers[worker], page, *pages);
    }
    return [this, pages, sampled = number > 0 && number == runs / kSampledShare] {
      take(*pages);
      if (!sampled) return;
      // The store is looked into at random, so it takes from the heap first.
      store_.expect_growth(kSampledShare + 1);
      cells_.reserve((kSampledShare + 1) * cells_.size());
    };
  });
  add_overflowing_cells();
  drop_explained_texts();
}

uint32_t SalvageResults::add_table(const Table& table, TableOrigin origin) {
  const auto [known, added] = numbers_.try_emplace(&table, static_cast<uint32_t>(tables_.size()));
  if (added) tables_.push_back({&table, origin});
  return known->second;
}

bool SalvageResults::may_be_live(const SalvagedCell& salvaged, const PageSalvage& page) const {
  const PageMap& map = database_.map();
  if (database_.has_live_state() && map.absent_count() + map.problem_count() == 0) return false;
  if (salvaged.profiles.empty()) return true;
  const std::optional<int64_t> rowid = salvaged.cell.rowid;
  const RowidRange rowids = rowid ? RowidRange{*rowid, *rowid} : page.rowids;
  return std::ranges::any_of(salvaged.profiles, [&](const RecordProfile* profile) {
    if (profile->origin() != TableOrigin::kLive) return database_.schema_is_damaged();
    return map.may_have_lost(
        static_cast<size_t>(profile->table() - database_.schema().tables.data()), rowids);
  });
}

void SalvageResults::search_page(uint32_t version, Salvagers& salvagers, Page& page,
                                 PageRun& pages) const {
  const auto [place, role] = versions_[version];
  if (!database_.pager().read_at(place, page)) return;
  const bool owned = role == PageRole::kLiveTree || role == PageRole::kLiveOverflow;
  const PageHints* hints = owned ? nullptr : hints_;
  PageHint hint = hints != nullptr ? hints->hint_for(place) : PageHint{};
  if (const RecordProfile* owner = candidates_.owner_by(hint)) hint.owner = owner;
  const RecordProfileSet& profiles = candidates_.profiles_with(hint.profiles);
  PageSalvager& salvager = salvagers.try_emplace(&profiles, database_, profiles).first->second;
  const PageSalvage& salvage = salvager.salvage(
      page, role, hint.has_had_other_owner ? nullptr : candidates_.last_owner_of(place.page), hints,
      hint);
  pages.copies += salvage.copies;
  pages.free_bytes += salvage.free_bytes;
  pages.all_zero &= salvage.all_zero;
  pages.exhausted_pages += salvage.exhausted ? 1 : 0;
  std::vector<Field> fields;
  for (const auto& [salvaged, region] : salvage.cells) {
    const OldCell& cell = salvaged.cell;
    read_fields(cell, page.usable(), fields);
    const ByteView intact = page.usable().sub(0, std::min(cell.intact_end, cell.local_end));
    const StoredRecord record{fields, intact.from(cell.payload_offset), nullptr, {}, &cell};
    pages.items.push_back(
        {{cell, version, OldOverflow::kNoChain, static_cast<uint32_t>(pages.profiles.size()),
          static_cast<uint16_t>(salvaged.profiles.size()), region, salvaged.trusted,
          may_be_live(salvaged, salvage) || (owned && cell.state == CellState::kListed),
          hint.owner != nullptr},
         pages.hashes.size(),
         fields.size(),
         last_integer_of(record)});
    pages.profiles.insert(pages.profiles.end(), salvaged.profiles.begin(), salvaged.profiles.end());
    append_value_hashes(record, pages.hashes);
  }
  for (const auto& [text_run, region] : salvage.texts)
    pages.texts.push_back(remnant_of(page, version, text_run, region));
}

void SalvageResults::take(const PageRun& pages) {
  free_bytes_ += pages.free_bytes;
  copies_ += pages.copies;
  all_zero_ &= pages.all_zero;
  exhausted_pages_ += pages.exhausted_pages;
  texts_.insert(texts_.end(), pages.texts.begin(), pages.texts.end());
  for (const PageRun::Item& item : pages.items) {
    const auto profiles =
        std::span(pages.profiles).subspan(item.found.first_profile, item.found.profile_count);
    if (!item.found.cell.overflows() || item.found.cell.is_cut()) {
      add_to_store(item.found, profiles,
                   std::span(pages.hashes).subspan(item.first_hash, item.hash_count),
                   item.last_integer);
      continue;
    }
    overflowing_.push_back(item.found);
    overflowing_.back().first_profile = static_cast<uint32_t>(profiles_.size());
    profiles_.insert(profiles_.end(), profiles.begin(), profiles.end());
  }
}

void SalvageResults::read_as_row(const RecordProfile* profile, const OldCell& cell,
                                 std::span<const ValueHash> hashes,
                                 std::optional<int64_t> last_integer, CandidateRow& row) {
  row.rowid = cell.rowid;
  row.rowid_size = cell.rowid_size;
  row.hashes.assign(hashes.begin(), hashes.end());
  row.from_index = profile != nullptr && profile->index() != nullptr;
  row.selective = row.from_index && profile->is_selective();
  row.key_fields = profile != nullptr ? profile->table()->key_fields : 0;
  if (profile == nullptr) {
    row.table =
        cell.kind == BtreeKind::kTable ? RecordStore::kUnknownTable : RecordStore::kUnknownIndex;
    return;
  }
  const Table& table = *profile->table();
  row.table = RecordStore::kFirstTable + add_table(table, profile->origin());
  if (!row.from_index) return append_default_hashes(table, database_.format().encoding, row.hashes);
  if (!table.without_rowid) row.rowid = last_integer;
  row.hashes.assign(table.fields.size(), {});
  for (size_t field = 0; field < hashes.size(); ++field) {
    const int column = profile->index()->fields.at(field);
    const auto stored = std::ranges::find(table.fields, column);
    if (stored == table.fields.end() || static_cast<size_t>(column) == table.rowid_alias) continue;
    row.hashes[static_cast<size_t>(stored - table.fields.begin())] = hashes[field];
  }
}

void SalvageResults::add_to_store(FoundRecord found, std::span<const RecordProfile* const> profiles,
                                  std::span<const ValueHash> hashes,
                                  std::optional<int64_t> last_integer) {
  const size_t count = std::max<size_t>(1, profiles.size());
  rows_.resize(std::max(rows_.size(), count));
  for (size_t number = 0; number < count; ++number) {
    read_as_row(profiles.empty() ? nullptr : profiles[number], found.cell, hashes, last_integer,
                rows_[number]);
  }
  // An entry of an index on expressions alone holds no value of the row.
  if (rows_[0].from_index && std::ranges::none_of(rows_[0].hashes, &ValueHash::is_known)) return;
  const uint8_t rank =
      found.trusted ? rank_of(found.cell, page_of(found.version)) : RecordStore::kRowidOnly;
  const std::optional<uint32_t> number = store_.add(std::span(rows_).first(count), rank);
  if (!number) return;
  // Most records have the profile of the one before.
  if (profiles.size() > profiles_.size() ||
      !std::ranges::equal(profiles, std::span(profiles_).last(profiles.size()))) {
    profiles_.insert(profiles_.end(), profiles.begin(), profiles.end());
  }
  found.first_profile = static_cast<uint32_t>(profiles_.size() - profiles.size());
  if (*number == cells_.size()) cells_.emplace_back();
  cells_[*number] = found;
}

// Pages that another row has had since show in values that cannot be their column's.
bool SalvageResults::chain_fits(const FoundRecord& found, const Page& page,
                                const StoredRecord& record) const {
  const OldCell& cell = found.cell;
  const RecordProfile* profile = found.profile_count > 0 ? profiles_of(found)[0] : nullptr;
  const RecordInPage local{page.usable(), cell.payload_offset, record.fields};
  for (size_t number = 0; number < record.fields.size(); ++number) {
    const Field field = record.fields[number];
    if (field.end() > cell.local_end - cell.payload_offset &&
        find_overwrite(field.serial, record.surviving(field),
                       local.habits_of(profile, number, cell.local_end), database_.format())) {
      return false;
    }
  }
  return true;
}

void SalvageResults::add_as_remnants(const FoundRecord& found, const Page& page) {
  std::vector<TextRun> runs;
  find_text_runs(page.usable(), {found.cell.body_offset, found.cell.local_end}, 0,
                 database_.format().encoding, runs);
  for (const TextRun run : runs)
    texts_.push_back(remnant_of(page, found.version, run, found.region));
}

void SalvageResults::add_overflowing_cells() {
  Page page;
  std::optional<uint32_t> loaded;
  const auto load = [&](uint32_t version) {
    context_.check_cancelled();
    if (std::exchange(loaded, version) != version)
      database_.pager().read_at(page_of(version), page);
  };
  for (FoundRecord& found : overflowing_) {
    load(found.version);
    found.chain = chains_.follow(page, versions_[found.version].role, found.cell);
  }
  chains_.resolve_claims();
  SpreadPayload payload;
  std::vector<Field> fields;
  std::vector<ValueHash> hashes;
  for (const FoundRecord& found : overflowing_) {
    load(found.version);
    read_fields(found.cell, page.usable(), fields);
    chains_.read(page, found.cell, found.chain, payload);
    FoundRecord checked = found;
    if (found.chain != OldOverflow::kNoChain && !chains_.is_exact(found.chain) &&
        !chain_fits(found, page, payload.record(fields))) {
      checked.chain = OldOverflow::kNoChain;
      chains_.read(page, found.cell, checked.chain, payload);
    }
    StoredRecord record = payload.record(fields);
    record.old_cell = &found.cell;
    // A row gives a text only up to its first hole, so the rest is left to be a remnant.
    if (checked.chain != OldOverflow::kNoChain && !has_text_with_hole(record))
      chains_.mark_used(checked.chain);
    if (!found.cell.rowid && !has_value_to_give(record)) {
      add_as_remnants(found, page);
      continue;
    }
    hashes.clear();
    append_value_hashes(record, hashes);
    const std::vector<const RecordProfile*> profiles(profiles_of(found).begin(),
                                                     profiles_of(found).end());
    add_to_store(checked, profiles, hashes, last_integer_of(record));
  }
  overflowing_ = std::pmr::vector<FoundRecord>(context_.memory);
}

// Text on an overflow page is explained by the row that it was read for. Equal text is given once.
void SalvageResults::drop_explained_texts() {
  const std::unordered_map<uint64_t, uint32_t> used = chains_.used_pages();
  std::erase_if(texts_, [&](const FoundRemnant& text) {
    const auto page = used.find(OldOverflow::key_of(page_of(text.version)));
    return page != used.end() && text.run.bytes.end <= page->second;
  });
  const auto place = [](const FoundRemnant& text) {
    return std::pair(text.version, text.run.bytes.begin);
  };
  std::ranges::sort(texts_, {},
                    [&](const FoundRemnant& text) { return std::pair(text.hash, place(text)); });
  drop_repeats(texts_, &FoundRemnant::hash);
  std::ranges::sort(texts_, {}, place);
}

}  // namespace sqlcarve::recovery
