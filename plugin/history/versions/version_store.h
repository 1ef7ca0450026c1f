// The versions of one family's rows that its newest state lacks. It finds copies across files, and
// gives the versions of a deleted row one number. It can spill. One thread at a time.
#pragma once

#include <cstdint>
#include <memory_resource>
#include <vector>

#include "plugin/base/flat_map.h"
#include "plugin/history/identity/identity_rules.h"

namespace sqlcarve::history {

struct Version {
  KeyedRow row;
  uint32_t table = 0;                 // A hash of the table's name. 0 if it has none.
  const TableFacts* facts = nullptr;  // Of its table, or of one that it fits.
  uint32_t deleted_in = 0;            // The commit of the newest state's WAL, if that is known.
  bool has_fate = false;
  bool is_deleted = false;
  bool is_index_entry = false;
};

class VersionStore {
 public:
  struct Outcome {
    bool is_copy = false;  // A version that was reported has all that this one has.
    uint32_t deleted_row = 0;
    uint32_t deleted_in = 0;
    bool further_version = false;
  };

  // Without `keep_strings`, a cut value is never taken for a copy.
  VersionStore(bool keep_strings, std::pmr::memory_resource* memory);

  // For the last version of each row that a commit deleted, before any is reported.
  // In the order of the commits. `inserted_in` is the one that gave the version its rowid, or 0.
  void expect(const Version& version, uint32_t inserted_in);
  bool has_copy_of(const Version& version);
  // Reports it, unless it is a copy.
  Outcome add(const Version& version, bool may_be_copy);

 private:
  static constexpr uint32_t kNone = UINT32_MAX;

  struct Kept {
    int64_t rowid = 0;
    uint64_t first_value = 0;
    uint32_t table = 0;
    uint32_t row = kNone;  // Into `deleted_rows_`.
    uint32_t deleted_in = 0;
    uint16_t value_count = 0;
    bool has_rowid = false;
    bool has_fate = false;
    bool is_reported = false;
  };
  struct KeptString {
    uint64_t offset : 48 = 0;
    uint64_t size : 16 = 0;
  };
  struct DeletedRow {
    uint32_t number = 0;  // 0 until a version of it is reported.
    uint32_t deleted_in = 0;
  };

  void find_alike(const Version& version);
  const KeyedRow& load(const Kept& kept);
  bool is_copy(const Version& version, const Kept& kept);
  uint32_t deleted_row_of(const Version& version);
  void keep(const Version& version, uint32_t row, bool is_reported);

  bool keep_strings_;
  std::pmr::vector<Kept> versions_;
  std::pmr::vector<DeletedRow> deleted_rows_;
  std::pmr::vector<uint64_t> hashes_;  // Of all values, as are the next two.
  std::pmr::vector<ValueKey::Kind> kinds_;
  std::pmr::vector<KeptString> string_places_;
  std::pmr::vector<char> strings_;
  FlatMap<uint32_t, uint32_t> links_;  // The versions of one hash are under it and its successors.
  uint32_t numbered_ = 0;
  std::vector<uint32_t> alike_;
  std::vector<uint32_t> free_links_;
  KeyedRow loaded_;
  std::vector<uint32_t> columns_;
};

}  // namespace sqlcarve::history
