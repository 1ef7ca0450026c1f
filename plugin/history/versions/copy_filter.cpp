#include "plugin/history/versions/copy_filter.h"

#include <algorithm>
#include <array>
#include <atomic>

#include "plugin/format/varint.h"

namespace sqlcarve::history {
namespace {

constexpr uint8_t kWholeLiveRow = 1;
constexpr uint8_t kPartialLiveRow = 2;
// About one absent key in a hundred then passes the filter.
constexpr size_t kKeysPerFilterWord = 5;

void sum_shares(std::span<const ValueHash> hashes, std::vector<uint64_t>& sums) {
  sums.resize(hashes.size() + 1);
  sums[0] = 0;
  for (size_t field = 0; field < hashes.size(); ++field) {
    sums[field + 1] = sums[field] + share_of(field, hashes[field]);
  }
}

// 0 if the row lacks a part that the pattern covers. Of a cut value it has only the start.
template <typename Pattern>
uint64_t key_of(const Pattern& pattern, uint64_t seed, std::span<const ValueHash> hashes,
                std::span<const uint64_t> sums, std::optional<int64_t> rowid) {
  uint64_t key = seed;
  for (const auto& [begin, end] : pattern.runs) {
    if (end > hashes.size()) return 0;
    key += sums[end] - sums[begin];
  }
  if (pattern.cut_field != UINT32_MAX) {
    if (pattern.cut_field >= hashes.size() || hashes[pattern.cut_field].start == 0) return 0;
    key = mix(key, hashes[pattern.cut_field].start);
  }
  if (pattern.rowid && !rowid) return 0;
  return mix(key, pattern.rowid ? static_cast<uint64_t>(*rowid) : 0) | 1;
}

uint64_t key_with_cut(uint64_t lead, uint64_t cut_hash) { return mix(lead, cut_hash) | 1; }

// Calls `visit` with the key that the value would have at each of the cuts that it reaches.
template <typename Read, typename Visit>
void visit_cut_keys(std::span<const CutSizes::Cut> cuts, const ValueHash& hash, Read read,
                    Visit visit) {
  if (cuts.empty()) return;
  if (hash.cut_size != 0) {
    visit(key_with_cut(cuts.front().lead, hash.value));
    if (cuts.front().size >= hash.cut_size) return;
  }
  const ByteView bytes = read();
  recovery::CutHasher hasher(bytes);
  for (const auto [lead, size] : cuts) {
    if (size > bytes.size() || (hash.cut_size != 0 && size >= hash.cut_size)) break;
    visit(key_with_cut(lead, hasher.cut_at(size)));
  }
}

uint16_t first_cut_size(std::span<const ValueHash> hashes) {
  const auto cut = std::ranges::find_if(hashes, [](ValueHash hash) { return hash.cut_size != 0; });
  return cut == hashes.end() ? 0 : static_cast<uint16_t>(std::min(cut->cut_size, 0xFFFFU));
}

uint64_t filter_bits(uint64_t key) {
  uint64_t bits = 0;
  for (const int shift : {8, 14, 20, 26}) bits |= uint64_t{1} << (key >> shift & 63);
  return bits;
}

bool is_known(const ValueHash& hash) { return hash.is_known(); }

void count_up_to_two(uint8_t& count) { count = count == 0 ? 1 : 2; }

}  // namespace

CopyFilter::CopyFilter(const Context& context)
    : context_(context),
      slots_(context.memory),
      filter_(context.memory),
      cut_sizes_(context.memory),
      hashes_(context.memory),
      entries_(context.memory),
      records_(context.memory) {}

void CopyFilter::expect_growth(size_t factor) {
  slots_.reserve(factor * slots_.size());
  hashes_.reserve(factor * hashes_.size());
  entries_.reserve(factor * entries_.size());
  records_.reserve(factor * records_.size());
}

uint64_t CopyFilter::key_for(const Pattern& pattern, const CandidateRow& row) {
  auto known = seeds_.find(pattern);
  if (known == seeds_.end()) {
    known = seeds_.emplace(pattern, mix(seeds_.size(), 1)).first;
    patterns_.resize(std::max<size_t>(patterns_.size(), pattern.table + 1));
    patterns_[pattern.table].push_back(&*known);
  }
  const uint64_t key = key_of(pattern, known->second, row.hashes, sums_, row.rowid);
  if (pattern.cut_field == kNone) return key;
  const ValueHash& cut = row.hashes[pattern.cut_field];
  cut_sizes_.add({key, cut.cut_size});
  return key_with_cut(key, cut.value);
}

// A cell is filed by its first run of known fields. Flags that survive after a cut are left out:
// they would make a pattern of nearly every cut cell.
CopyFilter::Entry CopyFilter::index_row(const CandidateRow& row) {
  const auto count = static_cast<uint32_t>(row.hashes.size());
  sum_shares(row.hashes, sums_);
  pattern_.table = row.table;
  pattern_.runs.clear();
  pattern_.cut_field = kNone;
  pattern_.rowid = row.rowid.has_value();
  Entry entry{hashes_.size(), 0, 0, 0, row.table, count};
  if (row.rowid) entry.identity = key_for(pattern_, row);
  if (row.key_fields > 0 &&
      std::ranges::all_of(std::span(row.hashes).first(row.key_fields), is_known)) {
    pattern_.runs.emplace_back(0, static_cast<uint32_t>(row.key_fields));
    entry.identity = key_for(pattern_, row);
    pattern_.runs.clear();
  }
  for (uint32_t field = 0; field < count; ++field) {
    const ValueHash& value = row.hashes[field];
    if (is_known(value)) {
      if (pattern_.runs.empty() || pattern_.runs.back().second != field)
        pattern_.runs.emplace_back(field, field);
      ++pattern_.runs.back().second;
      continue;
    }
    if (value.cut_size != 0 && pattern_.cut_field == kNone) pattern_.cut_field = field;
    if (!row.from_index && (!pattern_.runs.empty() || pattern_.cut_field != kNone)) break;
  }
  entry.key = key_for(pattern_, row);
  if (row.rowid && (row.from_index || !std::ranges::all_of(row.hashes, is_known))) {
    pattern_.rowid = false;
    entry.key_without_rowid = key_for(pattern_, row);
  }
  return entry;
}

std::optional<uint32_t> CopyFilter::add(std::span<const CandidateRow> rows, uint8_t rank) {
  const CandidateRow& first = rows.front();
  const Entry first_entry = index_row(first);
  const auto known = static_cast<size_t>(std::ranges::count_if(first.hashes, is_known));
  const uint32_t first_record = slots_[first_entry.key].first_record;
  if (first_record != kNone && records_[first_record].entry_count == rows.size() &&
      std::ranges::equal(hashes_of(entries_[records_[first_record].first_entry]), first.hashes)) {
    if (records_[first_record].rank <= rank) return std::nullopt;
    records_[first_record].rank = rank;
    return first_record;
  }
  const auto number = static_cast<uint32_t>(records_.size());
  records_.push_back({first.rowid, static_cast<uint32_t>(entries_.size()),
                      static_cast<uint32_t>(rows.size()), kNone, static_cast<uint16_t>(known),
                      first_cut_size(first.hashes), rank, first.rowid_size,
                      known == first.hashes.size(), first.from_index, first.selective});
  for (const CandidateRow& row : rows) {
    const Entry entry = &row == &first ? first_entry : index_row(row);
    entries_.push_back(entry);
    hashes_.insert(hashes_.end(), row.hashes.begin(), row.hashes.end());
    if (&row == &first && first_record == kNone) slots_[entry.key].first_record = number;
    slots_[entry.key];
    if (entry.identity != 0) slots_[entry.identity];
    if (entry.key_without_rowid != 0)
      count_up_to_two(slots_[entry.key_without_rowid].rowid_sources);
  }
  return number;
}

void CopyFilter::close() {
  cut_sizes_.close();
  filter_.resize(slots_.size() / kKeysPerFilterWord + 1);
  slots_.for_each_key([&](uint64_t key) { filter_word(key) |= filter_bits(key); });
}

bool CopyFilter::wants_live_rows_of(uint32_t table) const {
  const auto has_patterns = [&](uint32_t number) {
    return number < patterns_.size() && !patterns_[number].empty();
  };
  return has_patterns(table) || has_patterns(kUnknownTable) || has_patterns(kUnknownIndex);
}

// A record of no known table may be a copy of any row.
template <typename BytesOf, typename Visit>
void CopyFilter::visit_keys(uint32_t table, std::span<const ValueHash> hashes,
                            std::optional<int64_t> rowid, std::vector<uint64_t>& sums,
                            BytesOf bytes_of, Visit visit) const {
  sum_shares(hashes, sums);
  const auto among = [&](uint32_t number) {
    if (number >= patterns_.size()) return;
    for (const auto* seeded : patterns_[number]) {
      const Pattern& pattern = seeded->first;
      const uint64_t key = key_of(pattern, seeded->second, hashes, sums, rowid);
      if (key == 0) continue;
      if (pattern.cut_field == kNone) {
        visit(key, pattern);
        continue;
      }
      visit_cut_keys(
          cut_sizes_.of(key), hashes[pattern.cut_field],
          [&] { return bytes_of(pattern.cut_field); },
          [&](uint64_t cut_key) { visit(cut_key, pattern); });
    }
  };
  among(table);
  if (table < kFirstTable) return;
  among(kUnknownTable);
  among(kUnknownIndex);
}

CopyFilter::Slot* CopyFilter::find_slot(uint64_t key) {
  return (~filter_word(key) & filter_bits(key)) != 0 ? nullptr : slots_.find(key);
}

// Their keys are looked up in batches, so that the waits for memory overlap.
class CopyFilter::BatchedLiveRows final : public LiveRows {
 public:
  explicit BatchedLiveRows(CopyFilter& filter) : filter_(filter) {}
  ~BatchedLiveRows() override { flush(); }

  void see(uint32_t table, const recovery::StoredRecord& record, std::span<const ValueHash> hashes,
           std::optional<int64_t> rowid) override {
    if (!filter_.wants_live_rows_of(table)) return;
    const uint8_t live = std::ranges::all_of(hashes, is_known) ? kWholeLiveRow : kPartialLiveRow;
    const auto bytes_of = [&](size_t field) {
      return field < record.fields.size() ? held_bytes(record, field) : ByteView();
    };
    filter_.visit_keys(table, hashes, rowid, sums_, bytes_of,
                       [&](uint64_t key, const Pattern&) { hold(key, live); });
  }

  void see_in_alike_table(uint32_t table, std::span<const ValueHash> hashes,
                          std::optional<int64_t> rowid) override {
    if (!filter_.wants_live_rows_of(table)) return;
    const auto no_bytes = [](size_t /*field*/) { return ByteView(); };
    filter_.visit_keys(table, hashes, rowid, sums_, no_bytes,
                       [&](uint64_t key, const Pattern& pattern) {
                         if (pattern.runs.size() == 1 &&
                             pattern.runs[0].second - pattern.runs[0].first == hashes.size())
                           hold(key, kWholeLiveRow);
                       });
  }

 private:
  void hold(uint64_t key, uint8_t live) {
    if (held_ == keys_.size()) flush();
    __builtin_prefetch(&filter_.filter_word(key));
    keys_[held_++] = {key, live};
  }

  void flush() {
    for (const auto& [key, live] : std::span(keys_).first(std::exchange(held_, 0))) {
      if (Slot* slot = filter_.find_slot(key))
        std::atomic_ref(slot->live).fetch_or(live, std::memory_order_relaxed);
    }
  }

  CopyFilter& filter_;
  std::vector<uint64_t> sums_;
  std::array<std::pair<uint64_t, uint8_t>, 128> keys_{};
  size_t held_ = 0;
};

std::unique_ptr<CopyFilter::LiveRows> CopyFilter::begin_live_rows() {
  return std::make_unique<BatchedLiveRows>(*this);
}

std::span<const CopyFilter::Entry> CopyFilter::entries_of(const Record& record) const {
  return std::span(entries_).subspan(record.first_entry, record.entry_count);
}

std::span<const ValueHash> CopyFilter::hashes_of(const Entry& entry) const {
  return std::span(hashes_).subspan(entry.first_hash, entry.field_count);
}

// A part of a row that has its rowid may be of the same row as a fuller record that lost it.
bool CopyFilter::explain_by_rowless_record(uint32_t number, const Entry& entry) {
  if (entry.key_without_rowid == 0) return false;
  const Slot& slot = *slots_.find(entry.key_without_rowid);
  if (slot.rowless_record == kNone) return false;
  const Record& record = records_[number];
  Record& rowless = records_[slot.rowless_record];
  // A record that may be of several tables has the rowid of the first, which may have none.
  const bool same_size =
      record.rowid && rowless.rowid_size == varint_size(static_cast<uint64_t>(*record.rowid));
  if (record.selective && same_size && slot.rowless_records == 1 && slot.rowid_sources == 1 &&
      slot.live == 0 && record.entry_count == 1 && rowless.entry_count == 1 &&
      rowless.rowid_source == kNone) {
    rowless.rowid_source = number;
  }
  return true;
}

Duplication CopyFilter::classify(uint32_t number) {
  const Record& record = records_[number];
  for (const Entry& entry : entries_of(record)) {
    const Slot& slot = *slots_.find(entry.key);
    if (slot.live != 0 || slot.agreed) return Duplication::kCopy;
  }
  for (const Entry& entry : entries_of(record)) {
    if (explain_by_rowless_record(number, entry)) return Duplication::kCopy;
  }
  if (record.rank == kRowidOnly) return Duplication::kCopy;
  const Entry& entry = entries_of(record).front();
  if (record.whole || entry.identity == 0 || record.entry_count > 1) return Duplication::kReport;
  // Entries of two indexes may be of two versions of the row, so they are never merged.
  Slot& identity = *slots_.find(entry.identity);
  const bool had_partial = identity.has_partial;
  identity.has_partial = true;
  return had_partial && record.from_index ? Duplication::kFurtherEntry : Duplication::kReport;
}

void CopyFilter::note_as_reported(uint32_t number, const ValueReader& read_value) {
  const Record& record = records_[number];
  for (const Entry& entry : entries_of(record)) {
    const auto bytes_of = [&](size_t field) { return read_value(number, hashes_of(entry)[field]); };
    visit_keys(entry.table, hashes_of(entry), record.rowid, sums_, bytes_of,
               [&](uint64_t key, const Pattern&) {
                 Slot* slot = find_slot(key);
                 if (slot == nullptr) return;
                 slot->agreed = true;
                 if (record.rowid) return;
                 if (slot->rowless_record == kNone) slot->rowless_record = number;
                 count_up_to_two(slot->rowless_records);
               });
  }
}

// The fullest first, so that each record has met all that could stand for it. Records have few
// different weaknesses, so they are counted into place.
std::pmr::vector<uint32_t> CopyFilter::records_in_order() const {
  const auto weakness_of = [&](const Record& record) {
    const bool named = record.entry_count == 1 && entries_[record.first_entry].table >= kFirstTable;
    uint64_t weakness = UINT16_MAX - record.known_fields;
    for (const bool flag : {record.from_index, !named, !record.rowid})
      weakness = weakness << 1 | (flag ? 1 : 0);
    weakness = weakness << 16 | (0xFFFFU - record.cut_size);
    return weakness << 8 | record.rank;
  };
  std::map<uint64_t, size_t> places;
  for (const Record& record : records_) ++places[weakness_of(record)];
  for (size_t first = 0; auto& [weakness, place] : places) first += std::exchange(place, first);
  std::pmr::vector<uint32_t> order(records_.size(), context_.memory);
  for (uint32_t number = 0; number < records_.size(); ++number)
    order[places[weakness_of(records_[number])]++] = number;
  return order;
}

void CopyFilter::resolve(const ValueReader& read_value) {
  const std::pmr::vector<uint32_t> order = records_in_order();
  for (size_t position = 0; position < order.size(); ++position) {
    context_.check_cancelled();
    constexpr size_t kAhead = 8;
    const Record& coming = records_[order[std::min(position + kAhead, order.size() - 1)]];
    slots_.prefetch(entries_[coming.first_entry].key);
    const uint32_t number = order[position];
    records_[number].duplication = classify(number);
    if (records_[number].duplication != Duplication::kCopy) note_as_reported(number, read_value);
  }
}

recovery::Outcome CopyFilter::outcome(uint32_t number) const {
  const Record& record = records_[number];
  if (record.duplication == Duplication::kCopy) return {Duplication::kCopy};
  const Record& keyed = record.rowid_source != kNone ? records_[record.rowid_source] : record;
  const Entry& entry = entries_[keyed.first_entry];
  recovery::Outcome outcome{record.duplication, std::nullopt, keyed.rowid,
                            row_hash(hashes_of(entries_[record.first_entry]))};
  if (entry.identity != 0 && keyed.entry_count == 1 && entry.table >= kFirstTable) {
    const uint8_t live = slots_.find(entry.identity)->live;
    outcome.superseded = live != 0;
    outcome.may_be_live = live == kPartialLiveRow;
  }
  return outcome;
}

}  // namespace sqlcarve::history
