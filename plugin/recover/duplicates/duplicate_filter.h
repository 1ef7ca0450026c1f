// Decides which recovered records are rows of their own: not stale copies of a live row, and not
// lesser copies of each other. A record may lack any of its values, so each is filed under a hash
// of those that it has, and a fuller row is looked up once for each such pattern of its table.
// A cut value counts with all that survives of it.
#pragma once

#include <array>
#include <functional>
#include <map>
#include <memory_resource>
#include <optional>
#include <span>
#include <vector>

#include "plugin/base/context.h"
#include "plugin/base/flat_map.h"
#include "plugin/recover/duplicates/cut_sizes.h"
#include "plugin/recover/duplicates/value_hash.h"

namespace sqlcarve::recovery {

// A record read as a row of one table.
struct CandidateRow {
  uint32_t table = 0;
  std::vector<ValueHash> hashes;  // By the table's fields.
  std::optional<int64_t> rowid;
  uint8_t rowid_size = 0;  // Of a lost rowid, in bytes.
  size_t key_fields = 0;   // WITHOUT ROWID: how many leading fields are the key.
  bool from_index = false;
  bool selective = false;  // Rows of the table hardly ever share these values.
};

enum class Duplication : uint8_t {
  kReport,
  kCopy,          // Of a live row, or of another record that is reported.
  kFurtherEntry,  // An index entry of a rowid that already has a partial row.
};

struct Outcome {
  Duplication duplication = Duplication::kReport;
  std::optional<bool> superseded;
  std::optional<int64_t> rowid;  // Its own, or else the one that an index entry gives it.
  uint64_t hash = 0;
  bool may_be_live =
      false;  // The live row of its key has lost values, and it may be a copy of that.
};

// Add all records, close, show it every live row, resolve, and then ask.
class DuplicateFilter {
 public:
  // Stand-ins for the table of a record that has none.
  static constexpr uint32_t kUnknownTable = 0;
  static constexpr uint32_t kUnknownIndex = 1;
  static constexpr uint32_t kFirstTable = 2;

  // The rank of a record that may give its rowid to another but is never reported.
  static constexpr uint8_t kRowidOnly = UINT8_MAX;

  // How one thread shows live rows to a closed duplicate filter. Their keys are looked up in
  // batches, so that the waits for memory overlap.
  class LiveRows {
   public:
    explicit LiveRows(DuplicateFilter& filter) : filter_(filter) {}

    void see(uint32_t table, const StoredRecord& record, std::span<const ValueHash> hashes,
             std::optional<int64_t> rowid);
    // The row lives in another table of the same columns, so only a record with all its values is
    // a copy of it.
    void see_in_alike_table(uint32_t table, std::span<const ValueHash> hashes,
                            std::optional<int64_t> rowid);
    // Call after the last row.
    void flush();

   private:
    void hold(uint64_t key, uint8_t live);

    DuplicateFilter& filter_;
    std::vector<uint64_t> sums_;
    std::array<std::pair<uint64_t, uint8_t>, 128> keys_{};
    size_t held_ = 0;
  };

  explicit DuplicateFilter(const Context& context);

  // A record is read as one row for each table that it may belong to. Of equal records, the one
  // with the lowest rank stands. Returns the record's number, or that of the equal one that it
  // replaces; nothing if an equal one stands.
  std::optional<uint32_t> add(std::span<const CandidateRow> rows, uint8_t rank);
  // Saves the copying of growing step by step.
  void expect_growth(size_t factor);
  void close();
  bool wants_live_rows_of(uint32_t table) const;
  // Reads a record again, to give the bytes of its value that has the hash. They must last until
  // the next call.
  using ValueReader = std::function<ByteView(uint32_t record, const ValueHash& hash)>;
  void resolve(const ValueReader& read_value);
  Outcome outcome(uint32_t record) const;

 private:
  static constexpr uint32_t kNone = UINT32_MAX;

  // Which parts of a row a hash covers.
  struct Pattern {
    uint32_t table = 0;
    std::vector<std::pair<uint32_t, uint32_t>> runs;  // Of fields, each from one up to another.
    uint32_t cut_field = kNone;                       // Compared as far as it survives.
    bool rowid = false;

    auto operator<=>(const Pattern&) const = default;
  };
  struct Slot {
    uint32_t first_record = kNone;    // The first record that was filed here by all it has.
    uint32_t rowless_record = kNone;  // The first reported record without a rowid that agrees.
    uint8_t live = 0;  // A live row agrees: one bit for a whole one, one for a partial one.
    uint8_t rowless_records = 0;  // How many such records agree, up to 2.
    uint8_t rowid_sources =
        0;                    // How many records with a rowid were filed here without it, up to 2.
    bool agreed : 1 = false;  // Any reported record agrees.
    bool has_partial : 1 = false;
  };
  struct Entry {
    uint64_t first_hash = 0;
    uint64_t key = 0;
    uint64_t key_without_rowid = 0;  // 0 for a whole cell, or one that has no rowid.
    uint64_t identity = 0;           // Of the rowid or primary key; 0 if that is lost.
    uint32_t table = 0;
    uint32_t field_count = 0;
  };
  struct Record {
    std::optional<int64_t> rowid;
    uint32_t first_entry = 0;
    uint32_t entry_count = 0;
    uint32_t rowid_source = kNone;
    uint16_t known_fields = 0;
    uint16_t cut_size = 0;  // Of its first cut value, as far as the type can hold it.
    uint8_t rank = 0;
    uint8_t rowid_size = 0;
    bool whole = false;
    bool from_index = false;
    bool selective = false;
    Duplication duplication = Duplication::kReport;
  };

  uint64_t key_for(const Pattern& pattern, const CandidateRow& row);
  Entry index_row(const CandidateRow& row);
  uint64_t& filter_word(uint64_t key) { return filter_[(key >> 32) * filter_.size() >> 32]; }
  Slot* find_slot(uint64_t key);
  template <typename BytesOf, typename Visit>
  void visit_keys(uint32_t table, std::span<const ValueHash> hashes, std::optional<int64_t> rowid,
                  std::vector<uint64_t>& sums, BytesOf bytes_of, Visit visit) const;
  std::pmr::vector<uint32_t> records_in_order() const;
  Duplication classify(uint32_t number);
  bool explain_by_rowless_record(uint32_t number, const Entry& entry);
  void note_as_reported(uint32_t number, const ValueReader& read_value);
  std::span<const Entry> entries_of(const Record& record) const;
  std::span<const ValueHash> hashes_of(const Entry& entry) const;

  Context context_;
  std::map<Pattern, uint64_t> seeds_;
  std::vector<std::vector<const std::pair<const Pattern, uint64_t>*>> patterns_;  // By table.
  FlatMap<Slot> slots_;
  std::pmr::vector<uint64_t> filter_;  // A Bloom filter, to spare most look-ups the slots.
  CutSizes cut_sizes_;
  std::pmr::vector<ValueHash> hashes_;
  std::pmr::vector<Entry> entries_;
  std::pmr::vector<Record> records_;
  std::vector<uint64_t> sums_;
  Pattern pattern_;
};

}  // namespace sqlcarve::recovery
