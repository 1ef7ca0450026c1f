#include "plugin/verdict/reported_records.h"

#include <algorithm>
#include <bit>
#include <string_view>

#include "plugin/base/hash.h"
#include "plugin/reference/rows/thresholds.h"

namespace sqlcarve::verdict {
namespace {

using reference::ValueKey;

// A cut value that is longer than this is reported, even if it is the start of an earlier one.
constexpr size_t kLongestKeptString = 4096;
// Records are found by this many of their values, besides their rowid and keys.
constexpr size_t kMostLinkedValues = 4;
// Beyond this many records under one hash, more are not linked to it. They are still reported.
constexpr size_t kMostRecordsOfOneHash = 64;

}  // namespace

ReportedRecords::ReportedRecords(bool keep_strings, std::pmr::memory_resource* memory)
    : keep_strings_(keep_strings),
      records_(memory),
      values_(memory),
      string_places_(memory),
      strings_(memory),
      links_(16, memory) {}

void ReportedRecords::list_hashes(const KeyedRecord& record) {
  hashes_.clear();
  const auto add = [&](uint64_t hash) {
    hashes_.push_back(static_cast<uint32_t>(hash >> 32));
    __builtin_prefetch(&links_[hashes_.back() & (links_.size() - 1)]);
  };
  if (record.row.rowid) add(mix(record.table, static_cast<uint64_t>(*record.row.rowid)));
  std::ranges::for_each(record.keys, add);
  for (size_t number = 0; number < std::min(record.selective.size(), kMostLinkedValues); ++number)
    add(record.row.values[record.selective[number]].hash);
  if (!record.selective.empty() || !keep_strings_) return;
  uint64_t whole = record.table;
  for (const ValueKey& value : record.row.values) whole = mix(whole, value.hash);
  add(whole);
}

bool ReportedRecords::holds(const uint64_t& kept_value, const ValueKey& value) const {
  if (value.kind == ValueKey::Kind::kUnknown) return true;
  if (value.is_known()) return kept_value == value.hash;
  const KeptString kept =
      keep_strings_ ? string_places_[&kept_value - values_.data()] : KeptString();
  return std::string_view(strings_.data() + kept.offset, kept.size)
      .starts_with(value.bytes.chars());
}

bool ReportedRecords::contains(const Kept& kept, const KeyedRecord& record) const {
  const std::vector<ValueKey>& values = record.row.values;
  const std::span<const uint64_t> earlier = values_of(kept);
  if (record.has_fate && !kept.has_fate) return false;
  if (record.row.rowid && (!kept.has_rowid || kept.rowid != *record.row.rowid)) {
    // An index entry adds only the rowid to a record that has its values.
    if (kept.has_rowid || record.selective.empty() || !record.is_index_entry) return false;
  }
  if (record.table == kept.table && values.size() == kept.value_count) {
    return std::ranges::equal(earlier, values, [&](const uint64_t& one, const ValueKey& other) {
      return holds(one, other);
    });
  }
  // A record of no table, such as an index entry, may have its values in any order.
  return record.table == 0 && !record.selective.empty() &&
         std::ranges::all_of(values, [&](const ValueKey& value) {
           return value.kind == ValueKey::Kind::kNull ||
                  std::ranges::any_of(earlier,
                                      [&](const uint64_t& one) { return holds(one, value); });
         });
}

bool ReportedRecords::is_same_row(const Kept& kept, const KeyedRecord& record) const {
  if (kept.table != record.table && kept.table != 0 && record.table != 0) return false;
  const bool both_keyed = kept.key != 0 && !record.keys.empty();
  if (both_keyed && std::ranges::count(record.keys, kept.key) > 0) return true;
  const std::span<const uint64_t> earlier = values_of(kept);
  size_t equal = 0;
  size_t different = 0;
  bool shares_long_string = false;
  for (const uint32_t number : record.selective) {
    const uint64_t hash = record.row.values[number].hash;
    const bool found = std::ranges::count(earlier, hash) > 0;
    equal += found ? 1 : 0;
    shares_long_string |= found && record.row.values[number].bytes.size() >=
                                       reference::thresholds::kShortestLongString;
    different += !found && number < earlier.size() && earlier[number] != 0 ? 1 : 0;
  }
  // An index entry of no certain table is tied to its row by the rowid and a rare value together.
  // Where the row has lost its rowid, it takes a long value, in a table that has a key.
  if (kept.table != record.table) {
    return kept.has_rowid && record.row.rowid
               ? kept.rowid == *record.row.rowid && equal > 0
               : shares_long_string && (kept.key != 0 || !record.keys.empty());
  }
  if (kept.has_rowid && record.row.rowid) {
    return kept.rowid == *record.row.rowid &&
           (equal > 0 || different == 0 || (record.rowid_is_identity && !both_keyed));
  }
  return equal > 0 && equal >= different && !both_keyed;
}

void ReportedRecords::insert(Link link) {
  const size_t mask = links_.size() - 1;
  size_t place = link.hash & mask;
  for (size_t same = 0; links_[place].record != kNone; place = (place + 1) & mask) {
    if (links_[place].hash == link.hash && ++same == kMostRecordsOfOneHash) return;
  }
  links_[place] = link;
  ++link_count_;
}

void ReportedRecords::keep(const KeyedRecord& record, uint32_t deleted_row) {
  if (3 * (link_count_ + hashes_.size()) > 2 * links_.size()) {
    std::pmr::vector<Link> old(std::bit_ceil(2 * (link_count_ + hashes_.size())),
                               links_.get_allocator());
    old.swap(links_);
    link_count_ = 0;
    for (const Link link : old) {
      if (link.record != kNone) insert(link);
    }
  }
  for (const uint32_t hash : hashes_) insert({hash, static_cast<uint32_t>(records_.size())});
  records_.push_back({record.table, record.row.rowid.value_or(0), values_.size(),
                      record.keys.empty() ? 0 : record.keys.front(), deleted_row,
                      static_cast<uint16_t>(record.row.values.size()), record.row.rowid.has_value(),
                      record.has_fate});
  for (const ValueKey& value : record.row.values) {
    values_.push_back(value.hash);
    if (!keep_strings_) continue;
    const std::string_view text = value.bytes.chars().substr(0, kLongestKeptString);
    KeptString& kept = string_places_.emplace_back();
    kept.offset = strings_.size() & 0xFFFFFFFFFFFF;
    kept.size = static_cast<uint16_t>(text.size());
    strings_.insert(strings_.end(), text.begin(), text.end());
  }
}

// Among the records that share one of the listed hashes.
template <typename Test>
const ReportedRecords::Kept* ReportedRecords::find(const Test& test) const {
  const size_t mask = links_.size() - 1;
  for (const uint32_t hash : hashes_) {
    for (size_t place = hash & mask; links_[place].record != kNone; place = (place + 1) & mask) {
      if (links_[place].hash == hash && test(records_[links_[place].record]))
        return &records_[links_[place].record];
    }
  }
  return nullptr;
}

bool ReportedRecords::has_copy_of(const KeyedRecord& record) {
  list_hashes(record);
  return find([&](const Kept& kept) { return contains(kept, record); }) != nullptr;
}

ReportedRecords::Outcome ReportedRecords::add(const KeyedRecord& record, bool may_be_copy) {
  if (!may_be_copy) {
    list_hashes(record);
  } else if (has_copy_of(record)) {
    return {.is_copy = true};
  }
  const auto is_version = [&](const Kept& kept) {
    return kept.deleted_row != 0 && is_same_row(kept, record);
  };
  const Kept* version = record.is_deleted ? find(is_version) : nullptr;
  uint32_t deleted_row = version != nullptr ? version->deleted_row : 0;
  const bool further_version = deleted_row != 0;
  if (record.is_deleted && !further_version) deleted_row = ++deleted_rows_;
  keep(record, deleted_row);
  return {false, deleted_row, further_version};
}

}  // namespace sqlcarve::verdict
