#include "plugin/history/fate/fate_sink.h"

#include <algorithm>
#include <numeric>

#include "plugin/base/hash.h"
#include "plugin/model/internal_tables.h"

namespace sqlcarve::history {
namespace {

constexpr uint32_t kNoFamily = Membership::kNoFamily;

bool is_in_newest_state(const Row& row) { return row.fate_reason == FateReason::kInNewestState; }

uint32_t hash_of_name(const Table& table) {
  return static_cast<uint32_t>(fingerprint(ByteView(table.object.name))) | 1;
}

// Those of the state's table of that name, if its columns begin with these.
const TableFacts& facts_of(const Table* table, const LiveState* state) {
  static const TableFacts kUnknown;
  const std::optional<uint32_t> number =
      table != nullptr && state != nullptr ? state->table_named(table->object.name) : std::nullopt;
  if (!number) return kUnknown;
  const std::vector<Column>& columns = state->table(*number).columns;
  const auto name_of = [](const Column& column) -> const std::string& { return column.info.name; };
  const bool begins_so = std::ranges::mismatch(table->columns, columns, {}, name_of, name_of).in1 ==
                         table->columns.end();
  return begins_so ? state->facts(*number) : kUnknown;
}

}  // namespace

// A batch between its verdicts and its turn to be compared with what was reported before.
struct FateSink::Pending {
  struct Compared {
    size_t row = 0;
    uint32_t family = 0;
    Version record;
  };

  std::shared_ptr<RowBatch> batch = std::make_shared<RowBatch>();
  std::vector<Compared> compared;
  uint64_t copies = 0;
};

void FateSink::begin(const DatabaseLayout& layout) {
  internal_ = internal_tables(layout);
  next_.begin(layout);
}

bool FateSink::is_dropped(const Row& row) const {
  if (is_live(row)) return row.fate == Fate::kPresent && !settings_.report_present;
  return is_in_newest_state(row);
}

Version FateSink::version_of(const Row& row, std::optional<uint32_t> family) const {
  Version version{
      .deleted_in = row.fate == Fate::kDeleted && row.ended != nullptr ? row.ended->commit : 0,
      .has_fate = row.fate != Fate::kUnknown,
      .is_deleted = row.fate == Fate::kDeleted,
      .is_index_entry = row.btree == BtreeKind::kIndex};
  read_keys(row, version.row);
  std::vector<ValueKey>& values = version.row.values;
  const bool fits_a_table =
      !row.candidates.empty() && (!version.is_index_entry || !row.index_fields.empty());
  const Table* table = row.table || fits_a_table
                           ? view_->tables[row.table ? *row.table : row.candidates.front()].table
                           : nullptr;
  if (!row.index_fields.empty()) {
    const std::vector<ValueKey> fields =
        std::exchange(values, std::vector<ValueKey>(table->columns.size()));
    for (size_t field = 0; field < std::min(fields.size(), row.index_fields.size()); ++field) {
      if (row.index_fields[field] >= 0) values.at(row.index_fields[field]) = fields[field];
    }
  }
  version.facts =
      &facts_of(table, family ? view_->candidates(*family).front().state.get() : nullptr);
  if (row.table || !row.index_fields.empty()) version.table = hash_of_name(*table);
  if (table != nullptr && table->rowid_alias && *table->rowid_alias < values.size()) {
    values[*table->rowid_alias] = {};
  } else if (table == nullptr && version.is_index_entry && values.size() > 1 &&
             row.values.back().kind == ValueKind::kInteger) {
    version.row.rowid = row.values.back().integer;
    values.back() = {};
  }
  return version;
}

// An index entry adds nothing to a row that a loose page lists, whichever is reported first.
bool FateSink::is_listed_elsewhere(const Row& row, const Version& record) const {
  if (row.btree != BtreeKind::kIndex || !record.row.rowid ||
      std::ranges::none_of(record.row.values, &ValueKey::is_telling))
    return false;
  return std::ranges::all_of(record.row.values, [&](const ValueKey& value) {
    return !value.is_telling() ||
           view_->related().loose_pages().has_row_with(*record.row.rowid, value);
  });
}

Commit FateSink::prepare(std::shared_ptr<const RowBatch> source) {
  auto pending = std::make_shared<Pending>();
  RowBatch& batch = *pending->batch;
  batch.rows = source->rows;
  batch.remnants = source->remnants;
  batch.source = std::move(source);
  BatchFates(*view_, batch).decide();

  size_t kept = 0;
  for (const Row& row : batch.rows) {
    if (is_dropped(row)) {
      pending->copies += is_live(row) ? 0 : 1;
      continue;
    }
    if (!is_in_newest_state(row)) {
      const std::optional<uint32_t> family =
          row.family != 0 ? std::optional(row.family - 1) : std::nullopt;
      const bool shared = !family || view_->related().is_shared(*family);
      if (shared || row.fate == Fate::kDeleted) {
        Version record = version_of(row, family);
        if (is_listed_elsewhere(row, record)) {
          ++pending->copies;
          continue;
        }
        pending->compared.push_back({kept, family.value_or(kNoFamily), std::move(record)});
      }
    }
    batch.rows[kept++] = row;
  }
  batch.rows.resize(kept);

  const auto pass_on = [this, pending] {
    const bool empty = pending->batch->rows.empty() && pending->batch->remnants.empty();
    return empty ? Commit() : next_.prepare(pending->batch);
  };
  // What depends on the order waits for the commit, and the next stage's work with it.
  const bool waits = !pending->compared.empty();
  return [this, pending, pass_on, waits, early = waits ? Commit() : pass_on()] {
    compare_with_reported(*pending);
    count(*pending);
    if (const Commit commit = waits ? pass_on() : early) commit();
  };
}

VersionStore& FateSink::records_of(uint32_t family) {
  const bool shared = family == kNoFamily || view_->related().is_shared(family);
  if (shared && shared_records_ == nullptr) shared_records_ = &settings_.wait_for_shared_records();
  RecordsByFamily& records = shared ? *shared_records_ : own_records_;
  const auto [store, added] = records.try_emplace(family, shared, context_.memory);
  if (added && family != kNoFamily)
    expect_deleted_rows(*view_->candidates(family).front().state, store->second);
  return store->second;
}

// Then a version joins its row, and learns the commit, in whichever order they are found.
void FateSink::expect_deleted_rows(const LiveState& state, VersionStore& store) const {
  const CommitLog* log = state.commits();
  RecordKeys keys;
  FlatMap<uint32_t> inserted_in(context_.memory);
  for (const LoggedCommit& commit :
       log != nullptr ? log->commits() : std::span<const LoggedCommit>()) {
    context_.check_cancelled();
    for (const RowChange& change : commit.changes) {
      const uint64_t row = mix(change.tree->name, static_cast<uint64_t>(change.key));
      if (!change.before) inserted_in[row] = commit.number;
      if (change.after || change.table_rebuilt || !read_earlier_version(*log, change, keys))
        continue;
      const Table& table = *change.tree->table;
      store.expect({keys.row(), hash_of_name(table), &facts_of(&table, &state), commit.number},
                   inserted_in[row]);
    }
  }
}

bool FateSink::was_reported_with_family(const Row& row, const Version& record) {
  const bool is_numbered_entry = record.is_index_entry && record.row.rowid;
  if (is_live(row) ||
      (std::ranges::none_of(record.row.values, &ValueKey::is_telling) && !is_numbered_entry))
    return false;
  return std::ranges::any_of(
      row.table ? std::span(&*row.table, 1) : row.candidates, [&](uint32_t table) {
        return std::ranges::any_of(
            view_->related().families_with(*view_->tables[table].table),
            [&](uint32_t family) { return records_of(family).has_copy_of(record); });
      });
}

void FateSink::compare_with_reported(Pending& pending) {
  std::vector<Row>& rows = pending.batch->rows;
  std::vector<bool> is_copy(pending.compared.empty() ? 0 : rows.size());
  for (const auto& [number, family, record] : pending.compared) {
    Row& row = rows[number];
    if (family == kNoFamily && was_reported_with_family(row, record)) {
      is_copy[number] = true;
      continue;
    }
    const bool may_be_copy =
        !is_live(row) && (family == kNoFamily || view_->related().is_shared(family));
    const VersionStore::Outcome outcome = records_of(family).add(record, may_be_copy);
    row.deleted_row = outcome.deleted_row;
    row.further_version = outcome.further_version;
    if (outcome.deleted_in != record.deleted_in && record.deleted_in == 0)
      set_ending(row, view_->ending_of(row, view_->candidates(family).front(), outcome.deleted_in),
                 *pending.batch);
    is_copy[number] = outcome.is_copy;
  }
  if (is_copy.empty()) return;
  size_t kept = 0;
  for (size_t number = 0; number < rows.size(); ++number) {
    if (!is_copy[number]) rows[kept++] = rows[number];
  }
  pending.copies += rows.size() - kept;
  rows.resize(kept);
}

void FateSink::count(const Pending& pending) {
  counts_.copies += pending.copies;
  for (const Row& row : pending.batch->rows) {
    ++reported_.at(static_cast<size_t>(row.status));
    const bool internal = row.table ? internal_[*row.table]
                                    : !row.candidates.empty() &&
                                          std::ranges::all_of(row.candidates, [&](uint32_t table) {
                                            return internal_[table];
                                          });
    if (row.further_version) {
      counts_.further_versions += internal ? 0 : 1;
    } else {
      ++(internal ? counts_.internal_rows : counts_.rows).at(static_cast<size_t>(row.fate));
      if (!internal && row.fate_reason == FateReason::kAllocationUnknown)
        ++counts_.allocation_unknown;
    }
  }
}

void FateSink::complete(DatabaseSummary& summary) const {
  summary.rows = reported_;
  summary.fates += counts_;
  const uint64_t recovered =
      std::accumulate(std::next(reported_.begin()), reported_.end(), uint64_t{0});
  if (recovered == 0 && summary.fates.copies > 0 && !has_live_state_)
    summary.explanation = "it holds only copies of rows that are known from elsewhere";
}

}  // namespace sqlcarve::history
