#pragma once

#include <array>
#include <deque>
#include <map>
#include <optional>
#include <span>
#include <vector>

#include "plugin/format/schema.h"
#include "plugin/recover/salvage/column_profile.h"

namespace sqlcarve::recovery {

// What the records of one table or index look like. The table and index must outlive it.
class RecordProfile {
 public:
  // Where the schema was edited, live records may have more fields than the table has columns.
  RecordProfile(const Table& table, const Index* index, TableOrigin origin, size_t live_fields = 0);
  // For records that no known table holds.
  RecordProfile(BtreeKind kind, size_t field_count);

  const Table* table() const { return table_; }
  const Index* index() const { return index_; }
  TableOrigin origin() const { return origin_; }
  BtreeKind kind() const { return kind_; }
  size_t field_count() const { return columns_.size(); }
  // Records written before ADD COLUMN are shorter.
  size_t fewest_fields() const { return fewest_fields_; }
  const ColumnProfile& column(size_t field) const { return columns_[field]; }
  uint32_t samples() const { return samples_; }
  // For an index: whether its entries tell rows apart without their rowids.
  bool is_selective() const;

  // `payload` may be only the start of the record. Index entries must come in key order.
  void learn(std::span<const Field> fields, ByteView payload, std::optional<int64_t> rowid,
             const RecordFormat& format);

  // For the schema table: its first column holds one of four words, whatever rows it has now.
  void learn_object_types(const RecordFormat& format);

  Bits count_bits(size_t fields) const;
  bool may_have_payload_of(uint32_t size) const;
  Bits rowid_size_bits(uint32_t size) const;
  // Deleted rows may be unlike all live ones, so the declaration alone can carry a record.
  Bits final_bits(Score score) const;

 private:
  const Table* table_ = nullptr;
  const Index* index_ = nullptr;
  TableOrigin origin_ = TableOrigin::kLive;
  BtreeKind kind_;
  std::vector<ColumnProfile> columns_;
  size_t fewest_fields_ = 0;
  uint32_t samples_ = 0;
  uint32_t smallest_payload_ = UINT32_MAX;
  std::map<size_t, uint32_t> short_records_;
  std::array<uint32_t, 10> rowid_sizes_{};
  uint64_t previous_key_ = 0;
  uint32_t repeated_keys_ = 0;
};

// Whether `other` is declared like `winner` and has too few rows to be judged by. That a record
// resembles the rows of the winner then says nothing against it.
bool cannot_be_told_from(const RecordProfile& other, const RecordProfile& winner);

// Whether one of the profiles is of the same table or index. A file may both recover a definition
// and borrow it.
bool has_definition_of(std::span<const RecordProfile* const> profiles, const RecordProfile& other);

// The profiles that a record may have.
class RecordProfileSet {
 public:
  // More profiles than this are not weighed against each other for one record.
  static constexpr size_t kMostRivals = 512;

  // The profiles of `library`, which must outlive the set, are offered after its own.
  explicit RecordProfileSet(const RecordProfileSet* library = nullptr) : library_(library) {}

  RecordProfile& add(RecordProfile profile);
  // Adds a profile that another set owns, and that must outlive this one.
  void offer(const RecordProfile& profile);
  // Whether this set, its library aside, has a profile of the same definition.
  bool has_twin_of(const RecordProfile& profile) const;
  // The same for the shape that records had before a table was altered. It is of no table.
  void offer_earlier_shape(const RecordProfile& shape) {
    offer(shape);
    earlier_shapes_.push_back(&shape);
  }
  const std::vector<const RecordProfile*>& earlier_shapes() const { return earlier_shapes_; }
  // The profiles to try for a page that none of the others fits. May be null.
  const RecordProfileSet* last_resort() const {
    return library_ != nullptr ? library_->last_resort() : last_resort_;
  }
  void set_last_resort(const RecordProfileSet& profiles) { last_resort_ = &profiles; }
  const std::deque<RecordProfile>& own() const { return profiles_; }

  // Appends the profiles that allow such a record. False if there were more than kMostRivals.
  bool collect(BtreeKind kind, size_t fields, std::vector<const RecordProfile*>& out) const;

 private:
  const RecordProfileSet* library_;
  const RecordProfileSet* last_resort_ = nullptr;
  std::deque<RecordProfile> profiles_;
  std::vector<const RecordProfile*> earlier_shapes_;
  std::map<std::pair<BtreeKind, size_t>, std::vector<const RecordProfile*>> by_field_count_;
};

}  // namespace sqlcarve::recovery
