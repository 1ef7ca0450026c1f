#include "plugin/recover/salvage/record_profile.h"

#include <algorithm>
#include <cmath>

#include "plugin/base/hash.h"
#include "plugin/format/varint.h"

namespace sqlcarve::recovery {

RecordProfile::RecordProfile(const Table& table, const Index* index, TableOrigin origin,
                             size_t live_fields)
    : table_(&table),
      index_(index),
      origin_(origin),
      kind_(index != nullptr || table.without_rowid ? BtreeKind::kIndex : BtreeKind::kTable) {
  for (const int field : index != nullptr ? index->fields : table.fields) {
    columns_.emplace_back(rule_of(table, field, index != nullptr));
  }
  fewest_fields_ = columns_.size();
  if (index != nullptr || table.object.name.starts_with("sqlite_")) return;
  while (fewest_fields_ > 1 &&
         could_be_added(table.columns.at(static_cast<size_t>(table.fields[fewest_fields_ - 1])))) {
    --fewest_fields_;
  }
  if (live_fields <= columns_.size()) return;
  short_records_[columns_.size()] = 0;
  columns_.resize(live_fields);
}

RecordProfile::RecordProfile(BtreeKind kind, size_t field_count)
    : kind_(kind), columns_(field_count), fewest_fields_(field_count) {}

bool RecordProfile::is_selective() const {
  constexpr uint32_t kFewestSamples = 8;
  return samples_ >= kFewestSamples && repeated_keys_ * 200 <= samples_;
}

void RecordProfile::learn(std::span<const Field> fields, ByteView payload,
                          std::optional<int64_t> rowid, const RecordFormat& format) {
  if (fields.empty() || fields.size() > columns_.size()) return;
  ++samples_;
  smallest_payload_ = std::min(smallest_payload_, fields.back().end());
  if (fields.size() < columns_.size()) ++short_records_[fields.size()];
  if (rowid) ++rowid_sizes_.at(varint_size(static_cast<uint64_t>(*rowid)));
  for (size_t number = 0; number < fields.size(); ++number) {
    const Field field = fields[number];
    columns_[number].learn(field.serial, payload.clip(field.offset, field.size()), format);
  }
  if (index_ == nullptr) return;
  const uint32_t start = fields.front().offset;
  const uint64_t key = fingerprint(payload.clip(start, fields.back().offset - start));
  repeated_keys_ += key == std::exchange(previous_key_, key) ? 1 : 0;
}

void RecordProfile::learn_object_types(const RecordFormat& format) {
  constexpr int kWeightOfEach = 25;
  for (const std::string_view word : {"table", "index", "view", "trigger"}) {
    const Bytes text = encode_text(ByteView(word), format.encoding);
    for (int copy = 0; copy < kWeightOfEach; ++copy) {
      columns_.at(0).learn(static_cast<uint32_t>(kSerialEmptyText + 2 * text.size()), text, format);
    }
  }
}

Bits RecordProfile::count_bits(size_t fields) const {
  if (fields == columns_.size()) return 0;
  if (short_records_.contains(fields)) return weights::kShortLikeLiveRows;
  if (fields > columns_.size() || fields < fewest_fields_) return kImpossible;
  const auto missing = static_cast<Bits>(columns_.size() - fields);
  return (samples_ < weights::kRowsThatShowWidth ? weights::kShortAmongFewRows : weights::kShort) +
         weights::kEachMissingField * std::min(weights::kMostMissingFieldsCounted, missing);
}

bool RecordProfile::may_have_payload_of(uint32_t size) const {
  return samples_ < weights::kRowsThatShowSize || size >= smallest_payload_;
}

Bits RecordProfile::rowid_size_bits(uint32_t size) const {
  if (rowid_sizes_.at(size) > 0) return 0;
  const bool larger_seen = std::any_of(rowid_sizes_.begin() + size, rowid_sizes_.end(),
                                       [](uint32_t count) { return count > 0; });
  if (larger_seen) return weights::kRowidShorterThanLive;
  if (std::ranges::count(rowid_sizes_, 0U) == std::ssize(rowid_sizes_))
    return size <= weights::kLongestCommonRowid ? weights::kCommonRowid : weights::kLongRowid;
  return rowid_sizes_.at(size - 1) > 0 ? weights::kRowidOneByteLonger : weights::kRowidMuchLonger;
}

Bits RecordProfile::final_bits(Score score) const {
  const Bits novelty = origin_ == TableOrigin::kBorrowed || index_ != nullptr
                           ? weights::kUnlikeLiveRowsAmongMany
                           : weights::kUnlikeLiveRows;
  return std::max(score.learned, score.declared - novelty);
}

static bool is_wider_than_declared(const RecordProfile& profile) {
  return profile.index() == nullptr && profile.field_count() > profile.table()->fields.size();
}

bool cannot_be_told_from(const RecordProfile& other, const RecordProfile& winner) {
  if (&other == &winner || other.samples() > 0 || other.kind() != winner.kind() ||
      other.field_count() != winner.field_count() || other.table() == nullptr ||
      winner.table() == nullptr || other.table()->object.name == winner.table()->object.name) {
    return false;
  }
  if (is_wider_than_declared(other) || is_wider_than_declared(winner)) return false;
  const auto declaration = [](const RecordProfile& profile, size_t field) {
    const Table& table = *profile.table();
    const int column =
        (profile.index() != nullptr ? profile.index()->fields : table.fields).at(field);
    const bool is_rowid = column < 0 || static_cast<size_t>(column) == table.rowid_alias;
    return std::pair(is_rowid, column < 0 ? Affinity::kInteger
                                          : table.columns.at(static_cast<size_t>(column)).affinity);
  };
  for (size_t field = 0; field < other.field_count(); ++field) {
    if (declaration(other, field) != declaration(winner, field)) return false;
    // Among all the databases of a disk some empty table is always alike, and text does tell.
    if (other.origin() == TableOrigin::kBorrowed &&
        declaration(other, field).second == Affinity::kText)
      return false;
  }
  return true;
}

bool has_definition_of(std::span<const RecordProfile* const> profiles, const RecordProfile& other) {
  const auto name_of_index = [](const RecordProfile& one) {
    return one.index() != nullptr ? std::string_view(one.index()->object.name) : "";
  };
  return std::ranges::any_of(profiles, [&](const RecordProfile* one) {
    return one == &other || (one->table() != nullptr && other.table() != nullptr &&
                             one->table()->object.sql == other.table()->object.sql &&
                             name_of_index(*one) == name_of_index(other));
  });
}

RecordProfile& RecordProfileSet::add(RecordProfile profile) {
  RecordProfile& added = profiles_.emplace_back(std::move(profile));
  offer(added);
  return added;
}

void RecordProfileSet::offer(const RecordProfile& profile) {
  for (size_t fields = profile.fewest_fields(); fields <= profile.field_count(); ++fields)
    by_field_count_[{profile.kind(), fields}].push_back(&profile);
}

bool RecordProfileSet::has_twin_of(const RecordProfile& profile) const {
  const auto alike = by_field_count_.find({profile.kind(), profile.field_count()});
  return alike != by_field_count_.end() && has_definition_of(alike->second, profile);
}

bool RecordProfileSet::collect(BtreeKind kind, size_t fields,
                               std::vector<const RecordProfile*>& out) const {
  if (const auto found = by_field_count_.find({kind, fields}); found != by_field_count_.end()) {
    for (const RecordProfile* profile : found->second) {
      if (out.size() >= kMostRivals) return false;
      out.push_back(profile);
    }
  }
  return library_ == nullptr || library_->collect(kind, fields, out);
}

}  // namespace sqlcarve::recovery
