#pragma once

#include <cstdint>
#include <memory_resource>
#include <span>
#include <vector>

#include "plugin/reference/rows/value_key.h"

namespace sqlcarve::verdict {

// A record as it is compared with those of its family that were reported before.
struct KeyedRecord {
  uint64_t table = 0;  // A hash of the table's name. 0 if it has none.
  reference::KeyedRow row;
  std::vector<uint64_t> keys;       // Its UNIQUE and primary keys, hashed.
  std::vector<uint32_t> selective;  // The values that identify it, the best first.
  bool has_fate = false;
  bool is_deleted = false;
  bool is_index_entry = false;
  bool rowid_is_identity = false;  // Its table is AUTOINCREMENT.
};

// The records of one family that were reported and are not in its newest state. It finds copies
// across files, and gives the versions of a deleted row one number. One thread at a time.
class ReportedRecords {
 public:
  struct Outcome {
    bool is_copy = false;  // An earlier record has all that this one has.
    uint64_t deleted_row = 0;
    bool further_version = false;
  };

  // Without `keep_strings`, a cut value is never taken for a copy.
  ReportedRecords(bool keep_strings, std::pmr::memory_resource* memory);

  bool has_copy_of(const KeyedRecord& record);
  // A copy is not kept.
  Outcome add(const KeyedRecord& record, bool may_be_copy);

 private:
  static constexpr uint32_t kNone = UINT32_MAX;

  struct Kept {
    uint64_t table = 0;
    int64_t rowid = 0;
    uint64_t first_value = 0;
    uint64_t key = 0;
    uint32_t deleted_row = 0;
    uint16_t value_count = 0;
    bool has_rowid = false;
    bool has_fate = false;
  };
  struct KeptString {
    uint64_t offset : 48 = 0;
    uint64_t size : 16 = 0;
  };
  struct Link {
    uint32_t hash = 0;
    uint32_t record = kNone;
  };

  template <typename Test>
  const Kept* find(const Test& test) const;
  void list_hashes(const KeyedRecord& record);
  // `kept_value` is one of `values_`.
  bool holds(const uint64_t& kept_value, const reference::ValueKey& value) const;
  bool contains(const Kept& kept, const KeyedRecord& record) const;
  bool is_same_row(const Kept& kept, const KeyedRecord& record) const;
  void keep(const KeyedRecord& record, uint32_t deleted_row);
  void insert(Link link);
  std::span<const uint64_t> values_of(const Kept& kept) const {
    return std::span(values_).subspan(kept.first_value, kept.value_count);
  }

  bool keep_strings_;
  std::pmr::vector<Kept> records_;
  std::pmr::vector<uint64_t> values_;           // Their hashes, 0 for those that are not known.
  std::pmr::vector<KeptString> string_places_;  // For each of those, if strings are kept.
  std::pmr::vector<char> strings_;
  std::pmr::vector<Link> links_;  // Open addressing. One hash may have several.
  size_t link_count_ = 0;
  uint32_t deleted_rows_ = 0;
  std::vector<uint32_t> hashes_;
};

}  // namespace sqlcarve::verdict
