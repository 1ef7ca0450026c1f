#include "plugin/verdict/verdict_sink.h"

#include <algorithm>
#include <numeric>

#include "plugin/base/hash.h"
#include "plugin/model/internal_tables.h"

namespace sqlcarve::verdict {
namespace {

constexpr uint32_t kNoFamily = reference::Membership::kNoFamily;

bool is_in_newest_state(const Row& row) { return row.fate_reason == FateReason::kInNewestState; }

}  // namespace

// A batch between its verdicts and its turn to be compared with what was reported before.
struct VerdictSink::Pending {
  struct Compared {
    size_t row = 0;
    uint32_t family = 0;
    KeyedRecord record;
  };

  std::shared_ptr<RowBatch> batch = std::make_shared<RowBatch>();
  std::vector<Compared> compared;
  uint64_t copies = 0;
};

void VerdictSink::begin(const DatabaseLayout& layout) {
  internal_ = internal_tables(layout);
  next_.begin(layout);
}

bool VerdictSink::is_dropped(const Row& row) const {
  if (is_live(row)) return row.fate == Fate::kPresent && !settings_.report_present;
  return is_in_newest_state(row);
}

KeyedRecord VerdictSink::keyed(const Row& row, std::optional<uint32_t> family) const {
  KeyedRecord record{.has_fate = row.fate != Fate::kUnknown,
                     .is_deleted = row.fate == Fate::kDeleted,
                     .is_index_entry = row.btree == BtreeKind::kIndex};
  read_keys(row, record.row);
  std::vector<reference::ValueKey>& values = record.row.values;
  const reference::TableFacts* facts = nullptr;
  if (row.table) {
    const Table& table = *view_->table(*row.table).table;
    record.table = fingerprint(ByteView(table.object.name)) | 1;
    record.rowid_is_identity = table.autoincrement;
    if (table.rowid_alias && *table.rowid_alias < values.size()) values[*table.rowid_alias] = {};
    const reference::LiveState* newest =
        family ? view_->candidates(*family).front().state.get() : nullptr;
    const std::optional<uint32_t> number =
        newest != nullptr ? newest->table_named(table.object.name) : std::nullopt;
    if (number && newest->table(*number).columns.size() == values.size())
      facts = &newest->facts(*number);
  } else if (row.btree == BtreeKind::kIndex && values.size() > 1 &&
             row.values.back().kind == ValueKind::kInteger) {
    record.row.rowid = row.values.back().integer;
    values.back() = {};
  }
  if (facts != nullptr) {
    for (const reference::UniqueKey& key : facts->keys) {
      if (const uint64_t hash = key.hash_in(record.row)) record.keys.push_back(hash);
    }
  }
  for (uint32_t number = 0; number < values.size(); ++number) {
    if (values[number].is_telling() && (facts == nullptr || facts->selective[number]))
      record.selective.push_back(number);
  }
  return record;
}

// An index entry adds nothing to a row that a loose page lists, whichever is reported first.
bool VerdictSink::is_listed_elsewhere(const Row& row, const KeyedRecord& record) const {
  if (row.btree != BtreeKind::kIndex || !record.row.rowid || record.selective.empty()) return false;
  return std::ranges::all_of(record.row.values, [&](const reference::ValueKey& value) {
    return !value.is_telling() ||
           view_->reference().loose_pages().has_row_with(*record.row.rowid, value);
  });
}

Commit VerdictSink::prepare(std::shared_ptr<const RowBatch> source) {
  auto pending = std::make_shared<Pending>();
  RowBatch& batch = *pending->batch;
  batch.rows = source->rows;
  batch.remnants = source->remnants;
  batch.source = std::move(source);
  BatchVerdicts(*view_, settings_.id_of, batch).decide();

  size_t kept = 0;
  for (const Row& row : batch.rows) {
    if (is_dropped(row)) {
      pending->copies += is_live(row) ? 0 : 1;
      continue;
    }
    if (!is_in_newest_state(row)) {
      const std::optional<uint32_t> family =
          row.family != 0 ? std::optional(row.family - 1) : std::nullopt;
      const bool shared = !family || view_->reference().is_shared(*family);
      if (shared || row.fate == Fate::kDeleted) {
        KeyedRecord record = keyed(row, family);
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

ReportedRecords& VerdictSink::records_of(uint32_t family) {
  const bool shared = family == kNoFamily || view_->reference().is_shared(family);
  if (shared && shared_records_ == nullptr) shared_records_ = &settings_.wait_for_shared_records();
  RecordsByFamily& records = shared ? *shared_records_ : own_records_;
  return records.try_emplace(family, shared, context_.memory).first->second;
}

bool VerdictSink::was_reported_with_family(const Row& row, const KeyedRecord& record) {
  const bool is_numbered_entry = record.is_index_entry && record.row.rowid;
  if (is_live(row) || (record.selective.empty() && !is_numbered_entry)) return false;
  return std::ranges::any_of(
      row.table ? std::span(&*row.table, 1) : row.candidates, [&](uint32_t table) {
        return std::ranges::any_of(
            view_->reference().families_with(*view_->table(table).table),
            [&](uint32_t family) { return records_of(family).has_copy_of(record); });
      });
}

void VerdictSink::compare_with_reported(Pending& pending) {
  std::vector<Row>& rows = pending.batch->rows;
  std::vector<bool> is_copy(pending.compared.empty() ? 0 : rows.size());
  for (const auto& [number, family, record] : pending.compared) {
    Row& row = rows[number];
    if (family == kNoFamily && was_reported_with_family(row, record)) {
      is_copy[number] = true;
      continue;
    }
    const bool may_be_copy =
        !is_live(row) && (family == kNoFamily || view_->reference().is_shared(family));
    const ReportedRecords::Outcome outcome = records_of(family).add(record, may_be_copy);
    row.deleted_row = outcome.deleted_row;
    row.further_version = outcome.further_version;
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

void VerdictSink::count(const Pending& pending) {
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

void VerdictSink::complete(DatabaseSummary& summary) const {
  summary.rows = reported_;
  summary.fates += counts_;
  const uint64_t recovered =
      std::accumulate(std::next(reported_.begin()), reported_.end(), uint64_t{0});
  if (recovered == 0 && summary.fates.copies > 0 && !has_live_state_)
    summary.explanation = "it holds only copies of rows that are known from elsewhere";
}

}  // namespace sqlcarve::verdict
