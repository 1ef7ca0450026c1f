#include "plugin/verdict/batch_verdicts.h"

#include <algorithm>
#include <set>

#include "plugin/recover/records/row_builder.h"

namespace sqlcarve::verdict {
namespace {

using reference::ColumnMapping;
using reference::Identity;
using reference::Match;
using reference::ValueKey;

// So many records of one shape must be found in a table before the others are taken for its rows.
constexpr size_t kFewestMatchesOfAShape = 3;
// With fewer than this, only records on a page with such a match are.
constexpr size_t kMatchesForAnyPage = 16;

bool tells_a_version(Fate fate) { return fate != Fate::kUnknown && fate != Fate::kDeleted; }

// The rowid ends an index entry, so a later cell overwrites it first. An entry in free space with
// the very values of one live row is that row's, whatever rowid it seems to have.
std::optional<Match> find_with_rowid_overwritten(reference::RowFinder& finder,
                                                 reference::KeyedRow entry,
                                                 const ColumnMapping& mapping) {
  entry.rowid.reset();
  const Match match = finder.find(entry, mapping);
  const bool is_copy = match.identity == Identity::kEqual && match.agreement.equal_selective > 0;
  return is_copy ? std::optional(match) : std::nullopt;
}

}  // namespace

void read_keys(const Row& row, reference::KeyedRow& keyed) {
  keyed.rowid = row.rowid;
  if (!row.index_fields.empty() && row.index_fields.back() == kRowidField &&
      row.values.back().kind == ValueKind::kInteger)
    keyed.rowid = row.values.back().integer;
  keyed.values.resize(row.values.size());
  std::ranges::transform(row.values, keyed.values.begin(),
                         [](const Value& value) { return reference::key_of(value); });
}

void BatchVerdicts::decide() {
  constexpr size_t kRowsFetchedTogether = 32;
  for (std::span<Row> rest = batch_.rows; !rest.empty();) {
    const std::span<Row> rows = rest.first(std::min(rest.size(), kRowsFetchedTogether));
    rest = rest.subspan(rows.size());
    prefetch(rows);
    for (Row& row : rows) decide(row);
  }
  // What one record has shown of its page may now serve those before it.
  for (Row& row : batch_.rows) {
    if ((row.fate_reason == FateReason::kTableUnknown && !shapes_.empty()) ||
        (row.family == 0 && traced_pages_.contains(view_.page_of(row.place).offset))) {
      decide(row);
    }
  }
}

// Rows mostly need the index that those before them did.
void BatchVerdicts::prefetch(std::span<const Row> rows) {
  std::vector<uint64_t> hashes;
  for (auto& [group, finder] : finders_) {
    const reference::ValueIndex* index = finder.take_last_index();
    if (index == nullptr) continue;
    hashes.clear();
    for (const Row& row : rows) {
      for (const Value& value : row.values) {
        if (const ValueKey key = reference::key_of(value); key.is_telling())
          hashes.push_back(key.hash);
      }
    }
    index->prefetch(hashes);
  }
}

// A page with no listed cell that is known may still hold, in its free space, a copy or an older
// version of a live row.
std::optional<uint32_t> BatchVerdicts::trace(const Row& row) {
  const uint64_t page = view_.page_of(row.place).offset;
  if (const auto traced = traced_pages_.find(page); traced != traced_pages_.end())
    return traced->second;
  const std::span<const uint32_t> tables = row.table ? std::span(&*row.table, 1) : row.candidates;
  if (!row.table && row.btree == BtreeKind::kIndex) return std::nullopt;
  read_keys(row, record_);
  // Another user's row may have the same rowid and time, so all families are searched.
  std::map<uint32_t, bool> with_copy;  // And whether that shows whose page it is.
  std::set<uint32_t> with_version;
  for (const uint32_t table : tables) {
    const auto families = view_.reference().families_with(*view_.table(table).table);
    for (const uint32_t family : families) {
      const Match match = look_up_in_table(row, table, view_.candidates(family).front()).match;
      const reference::Agreement& agreement = match.agreement;
      const bool tied =
          agreement.equal_selective > 0 ||
          (agreement.rowid == reference::Agreement::Tie::kEqual && agreement.equal_uncommon > 0);
      if (match.identity < Identity::kSameValues || !tied ||
          agreement.key == reference::Agreement::Tie::kDifferent) {
        continue;
      }
      const bool personal =
          agreement.equal_times > 0 && agreement.equal_selective > agreement.different_selective;
      if (match.identity == Identity::kEqual) {
        with_copy[family] |= personal;
      } else if (personal &&
                 (families.size() == 1 || agreement.equal_selective > agreement.equal_times)) {
        with_version.insert(family);
      }
    }
  }
  if (!with_copy.empty()) {
    const auto [family, personal] = *with_copy.begin();
    if (personal && with_copy.size() == 1) traced_pages_[page] = family;
    return family;
  }
  if (with_version.size() == 1) return traced_pages_[page] = *with_version.begin();
  return std::nullopt;
}

void BatchVerdicts::decide(Row& row) {
  const auto set = [&](Verdict verdict) {
    row.fate = verdict.fate;
    row.fate_reason = verdict.reason;
  };
  std::optional<uint32_t> family = view_.family_of(row);
  if (!family) family = trace(row);
  if (!family) return set({});
  row.family = *family + 1;
  if (is_live(row) && view_.is_only_newest()) return set(fate_of_live_row(view_.file()));

  read_keys(row, record_);
  const std::vector<Candidate>& candidates = view_.candidates(*family);
  const Finding first = look_up(row, candidates.front());
  Verdict verdict = first.verdict;
  for (const Candidate& candidate : std::span(candidates).subspan(1)) {
    const Verdict other = look_up(row, candidate).verdict;
    const bool both_hold_it =
        verdict.reason == FateReason::kInNewestState && other.reason == verdict.reason;
    if (both_hold_it) {
      verdict.fate = std::min(verdict.fate, other.fate);
    } else if (other.fate != verdict.fate) {
      verdict = {Fate::kUnknown, FateReason::kOrderUnclear};
    }
  }
  set(verdict);
  if (row.fate == Fate::kChanged) row.newest = newest_version(candidates.front(), first.match);
}

reference::RowFinder& BatchVerdicts::finder_of(const Candidate& candidate) {
  return finders_.try_emplace(candidate.group, *candidate.state).first->second;
}

BatchVerdicts::Finding BatchVerdicts::look_up(const Row& row, const Candidate& candidate) {
  if (is_live(row) && candidate.group == view_.number()) return {fate_of_live_row(view_.file())};
  if (row.table) return look_up_in_table(row, *row.table, candidate);
  if (!row.index_fields.empty()) return look_up_in_table(row, row.candidates.front(), candidate);
  if (row.btree == BtreeKind::kIndex || row.candidates.empty())
    return look_up_without_table(row, candidate);

  // Whichever table it was of, it is deleted if it is in none.
  std::optional<Finding> common;
  for (const uint32_t table : row.candidates) {
    const auto& [definition, origin] = view_.table(table);
    if (origin == TableOrigin::kBorrowed && !candidate.state->table_named(definition->object.name))
      continue;
    const Finding finding = look_up_in_table(row, table, candidate);
    if (tells_a_version(finding.verdict.fate) && (finding.match.agreement.equal_selective > 0 ||
                                                  finding.match.identity == Identity::kEqual)) {
      return finding;
    }
    if (!common) common = finding;
    if (finding.verdict.fate != Fate::kDeleted)
      common->verdict = {Fate::kUnknown, FateReason::kTableUnknown};
  }
  return common.value_or(Finding{{Fate::kUnknown, FateReason::kTableUnknown}});
}

BatchVerdicts::Finding BatchVerdicts::look_up_in_table(const Row& row, uint32_t number,
                                                       const Candidate& candidate) {
  const auto& [table, origin] = view_.table(number);
  const auto [known, added] = mappings_.try_emplace({candidate.group, number});
  if (added) known->second = map_columns(*table, *candidate.state);
  reference::RowFinder& finder = finder_of(candidate);
  ColumnMapping learnt;
  if (known->second) {
    const ColumnMapping* mapping = &*known->second;
    if (!row.table) {
      // Its values are as stored, without the columns that are computed.
      learnt = *mapping;
      learnt.columns.clear();
      for (const int field : row.index_fields.empty() ? table->fields : row.index_fields) {
        learnt.columns.push_back(field < 0 ? ColumnMapping::kNoColumn
                                           : mapping->columns.at(static_cast<size_t>(field)));
      }
      mapping = &learnt;
    }
    const Match match = finder.find(record_, *mapping);
    if (match.identity != Identity::kUnrelated || mapping->same_shape) {
      const Finding finding = conclude(row, table, candidate, match, mapping->same_shape);
      const bool doubtful_entry =
          row.btree == BtreeKind::kIndex && record_.rowid &&
          (match.identity == Identity::kSameRowid || finding.verdict.fate == Fate::kUnknown);
      const std::optional<Match> copied =
          doubtful_entry ? find_with_rowid_overwritten(finder, record_, *mapping) : std::nullopt;
      return copied && !page_.is_listed(row)
                 ? conclude(row, table, candidate, *copied, mapping->same_shape)
                 : finding;
    }
    const std::optional<Match> moved = finder.find_in_any_shape(record_, learnt);
    return conclude(row, table, candidate, moved.value_or(match), false);
  }
  if (const std::optional<Match> moved = finder.find_in_any_shape(record_, learnt))
    return conclude(row, table, candidate, *moved, false);
  if (origin == TableOrigin::kBorrowed || table->columns.empty())
    return {{Fate::kUnknown, FateReason::kTableUnknown}};
  // A migration may have spread the row over several tables.
  if (finder.holds_a_string_of(record_)) return {{Fate::kUnknown, FateReason::kIdentityUnclear}};
  return {fate_in_dropped_table(*candidate.state,
                                std::ranges::any_of(record_.values, &ValueKey::is_telling),
                                view_.provenance_of(row, table, candidate))};
}

BatchVerdicts::Finding BatchVerdicts::look_up_without_table(const Row& row,
                                                            const Candidate& candidate) {
  reference::RowFinder& finder = finder_of(candidate);
  const bool is_entry = row.btree == BtreeKind::kIndex;
  if (is_entry && !row.values.empty() && row.values.back().kind == ValueKind::kInteger) {
    record_.rowid = row.values.back().integer;
    record_.values.back() = {};
  }
  ColumnMapping mapping;
  if (const std::optional<Match> match = finder.find_in_any_shape(record_, mapping)) {
    // An entry says nothing new where the row holds all of its values.
    bool all_held = true;
    for (size_t number = 0; number < record_.values.size(); ++number) {
      all_held &= record_.values[number].kind <= ValueKey::Kind::kPlain ||
                  mapping.columns[number] != ColumnMapping::kNoColumn;
    }
    if (is_entry && all_held) return conclude(row, nullptr, candidate, {Identity::kEqual}, true);
    if (!is_entry) learn_shape(row, candidate, mapping);
    return conclude(row, nullptr, candidate, *match, false);
  }
  const auto shape = shapes_.find({candidate.group, row.values.size()});
  if (is_entry || shape == shapes_.end() || shape->second.contradicted ||
      shape->second.matches < kFewestMatchesOfAShape ||
      (shape->second.matches < kMatchesForAnyPage &&
       std::ranges::count(shape->second.pages, view_.page_of(row.place).offset) == 0)) {
    return {{Fate::kUnknown, FateReason::kTableUnknown}};
  }
  const ColumnMapping& learnt = shape->second.mapping;
  return conclude(row, &candidate.state->table(learnt.table), candidate,
                  finder.find(record_, learnt), false);
}

void BatchVerdicts::learn_shape(const Row& row, const Candidate& candidate,
                                const ColumnMapping& mapping) {
  EarlierShape& shape = shapes_[{candidate.group, row.values.size()}];
  if (shape.matches++ == 0) shape.mapping = mapping;
  shape.contradicted |= shape.mapping.table != mapping.table;
  for (size_t number = 0; number < mapping.columns.size(); ++number) {
    uint32_t& column = shape.mapping.columns[number];
    if (column == ColumnMapping::kNoColumn) column = mapping.columns[number];
  }
  const uint64_t page = view_.page_of(row.place).offset;
  if (shape.pages.empty() || shape.pages.back() != page) shape.pages.push_back(page);
}

BatchVerdicts::Finding BatchVerdicts::conclude(const Row& row, const Table* table,
                                               const Candidate& candidate, const Match& match,
                                               bool same_shape) {
  Lookup lookup{*candidate.state, match, same_shape, record_.rowid};
  if (!row.rowid && match.identity == Identity::kUnrelated && row.btree == BtreeKind::kTable)
    lookup.near = page_.neighbourhood_of(row, finder_of(candidate).reader(), match.table,
                                         candidate.group == view_.number());
  lookup.was_never_last =
      match.rowid_taken && match.identity == Identity::kUnrelated &&
      !match.taken_with_another_key &&
      page_.precedes_a_kept_row(row, finder_of(candidate).reader(), match.table);
  return {fate_of(lookup, view_.provenance_of(row, table, candidate)), match};
}

const NewestVersion* BatchVerdicts::newest_version(const Candidate& candidate, const Match& match) {
  const reference::LiveState& state = *candidate.state;
  reference::LiveRowReader& reader = finder_of(candidate).reader();
  const reference::KeyedRow* row = reader.read(match.table, match.address);
  if (row == nullptr) return nullptr;
  recovery::RowBuilder builder(batch_, state.database().format().encoding, false);
  const auto keep_text = [&](const std::string& text) {
    return builder.keep(ByteView(text)).chars();
  };
  const Table& table = state.table(match.table);
  const auto [names, added] = column_names_.try_emplace({candidate.group, match.table});
  if (added) {
    std::vector<std::string_view> kept;
    kept.reserve(table.columns.size());
    for (const Column& column : table.columns) kept.push_back(keep_text(column.info.name));
    names->second = builder.keep(std::span<const std::string_view>(kept));
  }

  const Place place = reader.place();
  const FileEntry& entry = state.group().at(place.part).entry;
  NewestVersion version{.offset = place.offset,
                        .image_offset = image_offset_of(entry.extents, place.offset),
                        .rowid = row->rowid,
                        .table = keep_text(table.object.name),
                        .columns = names->second};
  if (const std::optional<int64_t> id = id_of_(candidate.group)) version.file = *id + place.part;
  if (entry.name) version.name = keep_text(*entry.name);
  version.values =
      builder.as_row({reader.fields(), builder.keep(reader.payload())}, table, row->rowid);
  return builder.keep(std::span<const NewestVersion>(&version, 1)).data();
}

}  // namespace sqlcarve::verdict
