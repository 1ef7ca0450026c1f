#include "plugin/history/fate/batch_fates.h"

#include <algorithm>
#include <set>

#include "plugin/recover/records/row_builder.h"

namespace sqlcarve::history {
namespace {

bool tells_a_version(Fate fate) { return fate != Fate::kUnknown && fate != Fate::kDeleted; }

bool was_inserted_by(uint32_t commit, const Match& match, const LiveState& state,
                     LiveRowReader& reader) {
  const KeyedRow* row = reader.read(match.table, match.address);
  if (row == nullptr) return false;
  const Table& table = state.table(match.table);
  const Cell cell{.rowid = row->rowid.value_or(0),
                  .payload_size = static_cast<uint32_t>(reader.payload().size()),
                  .local = reader.payload()};
  const RowChange* change =
      state.commits()
          ->changes_after(commit - 1, table.object.name, logged_key_of(cell, table))
          .first;
  return change != nullptr && change->commit == commit && !change->before;
}

RowHistory::Position position_of(RowidRange rowids, const LiveState& state, uint32_t table) {
  using Position = RowHistory::Position;
  if (const std::optional<int64_t> sequence = state.sequence_of(table))
    return rowids.first > *sequence ? Position::kAfterSequence : Position::kWithinTable;
  const std::optional<int64_t> highest = state.facts(table).highest_rowid;
  return rowids.first > highest || rowids.last == INT64_MAX ? Position::kAfterLastRow
                                                            : Position::kWithinTable;
}

}  // namespace

void read_keys(const Row& row, KeyedRow& keyed) {
  keyed.rowid = row.rowid;
  if (!row.index_fields.empty() && row.index_fields.back() == kRowidField &&
      row.values.back().kind == ValueKind::kInteger)
    keyed.rowid = row.values.back().integer;
  keyed.values.resize(row.values.size());
  std::ranges::transform(row.values, keyed.values.begin(),
                         [](const Value& value) { return key_of(value); });
}

bool read_earlier_version(const CommitLog& log, const RowChange& change, RecordKeys& keys) {
  const Table& table = *change.tree->table;
  return log.read(change, CommitLog::Side::kBefore, keys.payload) &&
         keys.read(table, table.without_rowid ? std::nullopt : std::optional(change.key),
                   keys.payload.bytes, static_cast<uint32_t>(keys.payload.bytes.size()),
                   log.encoding());
}

void set_ending(Row& row, const Ending& ending, RowBatch& batch) {
  if (ending.commit != 0 || ending.when.is_known())
    row.ended = std::pmr::polymorphic_allocator<>(&batch.arena).new_object<Ending>(ending);
}

void BatchFates::decide() {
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
void BatchFates::prefetch(std::span<const Row> rows) {
  std::vector<uint64_t> hashes;
  for (auto& [group, finder] : finders_) {
    const ValueIndex* index = finder.take_last_index();
    if (index == nullptr) continue;
    hashes.clear();
    for (const Row& row : rows) {
      for (const Value& value : row.values) {
        if (const ValueKey key = key_of(value); key.is_telling()) hashes.push_back(key.hash);
      }
    }
    index->prefetch(hashes);
  }
}

// A page with no listed cell that is known may still hold, in its free space, a copy or an older
// version of a live row.
std::optional<uint32_t> BatchFates::trace(const Row& row) {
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
    const auto families = view_.related().families_with(*view_.tables[table].table);
    for (const uint32_t family : families) {
      if (view_.is_apart_from(family)) continue;
      const Likeness likeness =
          look_up_in_table(row, table, view_.candidates(family).front()).match.likeness;
      const bool tied = likeness.equal_selective > 0 ||
                        (likeness.rowid == Tie::kEqual && likeness.value_bits > 1);
      if (likeness.identity < Identity::kSameValues || !tied || likeness.key == Tie::kDifferent)
        continue;
      const bool personal =
          likeness.equal_times > 0 && likeness.equal_selective > likeness.different_selective;
      if (likeness.identity == Identity::kEqual) {
        with_copy[family] |= personal;
      } else if (personal &&
                 (families.size() == 1 || likeness.equal_selective > likeness.equal_times)) {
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

void BatchFates::decide(Row& row) {
  const auto set = [&](Verdict verdict) {
    row.fate = verdict.fate;
    row.fate_reason = verdict.reason;
  };
  std::optional<uint32_t> family = view_.family_of(row);
  if (!family) family = trace(row);
  if (!family) return set({});
  row.family = *family + 1;
  if (is_live(row) && view_.is_only_newest()) return set(view_.fate_of_own_rows());

  read_keys(row, record_);
  const std::vector<Candidate>& candidates = view_.candidates(*family);
  const Finding first = look_up(row, candidates.front());
  Verdict verdict = first.verdict;
  for (const Candidate& candidate : std::span(candidates).subspan(1))
    verdict = fate_by_both(verdict, look_up(row, candidate).verdict);
  set(verdict);
  if (row.fate == Fate::kChanged) row.newest = newest_version(candidates.front(), first.match);
  if ((row.fate == Fate::kChanged || row.fate == Fate::kDeleted) && candidates.size() == 1)
    set_ending(row, view_.ending_of(row, candidates.front(), first.commit), batch_);
}

RowFinder& BatchFates::finder_of(const Candidate& candidate) {
  return finders_.try_emplace(candidate.group, *candidate.state).first->second;
}

BatchFates::Finding BatchFates::look_up(const Row& row, const Candidate& candidate) {
  if (is_live(row) && candidate.group == view_.number()) return {view_.fate_of_own_rows()};
  if (row.table) return look_up_in_table(row, *row.table, candidate);
  if (!row.index_fields.empty()) return look_up_in_table(row, row.candidates.front(), candidate);
  if (row.btree == BtreeKind::kIndex || row.candidates.empty())
    return look_up_without_table(row, candidate);

  // Whichever table it was of, it is deleted if it is in none.
  std::optional<Finding> common;
  for (const uint32_t table : row.candidates) {
    const auto& [definition, origin] = view_.tables[table];
    if (origin == TableOrigin::kBorrowed && !candidate.state->table_named(definition->object.name))
      continue;
    const Finding finding = look_up_in_table(row, table, candidate);
    if (tells_a_version(finding.verdict.fate) &&
        (finding.match.likeness.equal_selective > 0 ||
         finding.match.likeness.identity == Identity::kEqual)) {
      return finding;
    }
    if (!common) common = finding;
    if (finding.verdict.fate != Fate::kDeleted)
      common->verdict = {Fate::kUnknown, FateReason::kTableUnknown};
  }
  return common.value_or(Finding{{Fate::kUnknown, FateReason::kTableUnknown}});
}

BatchFates::Finding BatchFates::look_up_in_table(const Row& row, uint32_t number,
                                                 const Candidate& candidate) {
  const auto& [table, origin] = view_.tables[number];
  const auto [known, added] = mappings_.try_emplace({candidate.group, number});
  if (added) known->second = map_columns(*table, *candidate.state);
  ColumnMapping mapping;
  if (!known->second) {
    const Match moved = finder_of(candidate).find_in_any_shape(record_, mapping);
    if (!moved.likeness.is_same_row() &&
        (origin == TableOrigin::kBorrowed || table->columns.empty()))
      return {{Fate::kUnknown, FateReason::kTableUnknown}};
    return conclude_moved(row, table, moved, candidate);
  }
  if (row.table) return look_up_by(row, *table, *known->second, candidate);
  // Its values are as stored, without the columns that are computed.
  mapping = {known->second->table, {}, known->second->same_shape};
  for (const int field : row.index_fields.empty() ? table->fields : row.index_fields)
    mapping.columns.push_back(field < 0 ? kNoColumn
                                        : known->second->columns.at(static_cast<size_t>(field)));
  return look_up_by(row, *table, mapping, candidate);
}

BatchFates::Finding BatchFates::look_up_by(const Row& row, const Table& table,
                                           const ColumnMapping& mapping,
                                           const Candidate& candidate) {
  const LiveState& state = *candidate.state;
  RowFinder& finder = finder_of(candidate);
  const bool is_entry = row.btree == BtreeKind::kIndex && record_.rowid;
  if (!is_entry) page_.load(row);
  const RowidRange rowids =
      record_.rowid ? RowidRange{*record_.rowid, *record_.rowid} : page_.nearby_rowids();
  RowHistory history;
  Whereabouts where;
  view_.describe(row, &table, rowids, candidate, history, where);
  const uint32_t commit = follow_commits(row, table, candidate, history, where);
  if (!is_entry && commit == 0) page_.describe(row, finder.reader(), mapping.table, where);
  Match match = finder.find(record_, mapping, where);
  if (!match.likeness.is_same_row() && !mapping.same_shape && commit == 0) {
    ColumnMapping learnt;
    const Match moved = finder.find_in_any_shape(record_, learnt);
    if (moved.likeness.is_same_row() && moved.table != mapping.table) match = moved;
  }
  // The rowid ends an index entry, so a later cell overwrites it first. An entry in free space with
  // the very values of one live row is that row's, whatever rowid it seems to have.
  if (is_entry && (match.likeness.identity < Identity::kSameValues || match.rowid_taken) &&
      commit == 0) {
    const Match copied = finder.find({std::nullopt, record_.values}, mapping, {});
    if (copied.likeness.identity == Identity::kEqual && copied.likeness.equal_selective > 0) {
      page_.load(row);
      if (page_.listed_cell() == nullptr) match = copied;
    }
  }
  if (history.commits == RowHistory::Commits::kDeleted && match.likeness.is_same_row() &&
      was_inserted_by(commit, match, state, finder.reader()))
    history.commits = RowHistory::Commits::kMoved;
  history.likeness = match.likeness;
  history.same_shape = match.same_shape;
  history.rowid_taken = match.rowid_taken;
  history.searched = match.searched;
  history.place_was_read = state.is_witness_of(mapping.table, rowids);
  history.position = position_of(rowids, state, mapping.table);
  return {fate_of(history), match, commit};
}

// Returns the commit that deleted the row, or else replaced this version of it. 0 if none did.
uint32_t BatchFates::follow_commits(const Row& row, const Table& table, const Candidate& candidate,
                                    RowHistory& history, Whereabouts& where) {
  const CommitLog* log = row.table ? candidate.state->commits() : nullptr;
  if (log == nullptr) return 0;
  std::optional<int64_t> key = record_.rowid;
  if (const Cell* cell = table.without_rowid ? page_.listed_cell() : nullptr)
    key = logged_key_of(*cell, table);
  if (!key) return 0;
  KeyedRow version = record_;
  if (table.rowid_alias) version.values.at(*table.rowid_alias) = {};
  // Unless it lies in the WAL, the record may be of any of its states, or older than all.
  uint32_t commit =
      candidate.group == view_.number() && row.place.part == log->part() ? row.place.commit : 0;
  bool was_vacant = false;
  for (size_t tried = 0; tried < thresholds::kSampledRows; ++tried) {
    const auto [next, first_break] = log->changes_after(commit, table.object.name, *key);
    if (next == nullptr) where.rowid_was_vacant = was_vacant;
    if (next == nullptr) break;
    if (first_break != nullptr && first_break->table_rebuilt) {
      where.rowid_may_have_changed = true;
      break;
    }
    commit = next->commit;
    was_vacant |= first_break != nullptr;
    if (!read_earlier_version(*log, *next, logged_keys_)) continue;
    version.values.resize(logged_keys_.row().values.size());
    if (!holds_all_of(version, logged_keys_.row(), false)) continue;
    where.rowid_was_vacant = first_break != nullptr;
    where.kept_its_rowid = first_break == nullptr;
    history.commits =
        first_break != nullptr ? RowHistory::Commits::kDeleted : RowHistory::Commits::kUpdated;
    return first_break != nullptr ? first_break->commit : commit;
  }
  return 0;
}

// For a record whose table the state lacks. A migration may have moved the row to any other.
BatchFates::Finding BatchFates::conclude_moved(const Row& row, const Table* table,
                                               const Match& match, const Candidate& candidate) {
  RowHistory history{
      .likeness = match.likeness, .has_table = false, .same_shape = match.same_shape};
  Whereabouts where;
  view_.describe(row, table, {}, candidate, history, where);
  history.searched =
      std::ranges::count_if(record_.values, &ValueKey::is_telling) >
      (std::ranges::count(record_.values, ValueKey::Kind::kCut, &ValueKey::kind) > 0 ? 1 : 0);
  for (uint32_t other = 0; other < candidate.state->table_count(); ++other)
    history.place_was_read = history.place_was_read && candidate.state->is_witness_of(other, {});
  return {fate_of(history), match};
}

BatchFates::Finding BatchFates::look_up_without_table(const Row& row, const Candidate& candidate) {
  const bool is_entry = row.btree == BtreeKind::kIndex;
  if (is_entry && !row.values.empty() && row.values.back().kind == ValueKind::kInteger) {
    record_.rowid = row.values.back().integer;
    record_.values.back() = {};
  }
  RowFinder& finder = finder_of(candidate);
  ColumnMapping mapping;
  if (Match match = finder.find_in_any_shape(record_, mapping); match.likeness.is_same_row()) {
    // An entry says nothing new where the row holds all of its values.
    const KeyedRow* live = finder.reader().read(match.table, match.address);
    if (is_entry && live != nullptr && holds_all_of(record_, *live, true))
      match = {{Identity::kEqual}};
    if (!is_entry) learn_shape(row, candidate, mapping);
    return conclude_moved(row, nullptr, match, candidate);
  }
  // Records of a shape that is often found in one table are taken for its rows, on any page. If it
  // is found a few times, they are only on those pages.
  const auto shape = shapes_.find({candidate.group, row.values.size()});
  if (is_entry || shape == shapes_.end() || shape->second.contradicted ||
      shape->second.matches < thresholds::kFewestTellingRows ||
      (shape->second.matches < thresholds::kMostRowsOfOneValue &&
       std::ranges::count(shape->second.pages, view_.page_of(row.place).offset) == 0)) {
    return {{Fate::kUnknown, FateReason::kTableUnknown}};
  }
  const ColumnMapping& learnt = shape->second.mapping;
  return look_up_by(row, candidate.state->table(learnt.table), learnt, candidate);
}

void BatchFates::learn_shape(const Row& row, const Candidate& candidate,
                             const ColumnMapping& mapping) {
  EarlierShape& shape = shapes_[{candidate.group, row.values.size()}];
  if (shape.matches++ == 0) shape.mapping = mapping;
  shape.contradicted |= shape.mapping.table != mapping.table;
  for (size_t number = 0; number < mapping.columns.size(); ++number) {
    uint32_t& column = shape.mapping.columns[number];
    if (column == kNoColumn) column = mapping.columns[number];
  }
  const uint64_t page = view_.page_of(row.place).offset;
  if (shape.pages.empty() || shape.pages.back() != page) shape.pages.push_back(page);
}

const NewestVersion* BatchFates::newest_version(const Candidate& candidate, const Match& match) {
  const LiveState& state = *candidate.state;
  LiveRowReader& reader = finder_of(candidate).reader();
  const KeyedRow* row = reader.read(match.table, match.address);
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
  if (const std::optional<int64_t> id = view_.id_of(candidate.group))
    version.file = *id + place.part;
  if (entry.name) version.name = keep_text(*entry.name);
  version.values =
      builder.as_row({reader.fields(), builder.keep(reader.payload())}, table, row->rowid);
  return builder.keep(std::span<const NewestVersion>(&version, 1)).data();
}

}  // namespace sqlcarve::history
