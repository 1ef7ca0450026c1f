// Where the records of one file group are collected, and told from mere copies.
#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "plugin/recover/records/value_hash.h"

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
class RecordStore {
 public:
  // Stand-ins for the table of a record that has none.
  static constexpr uint32_t kUnknownTable = 0;
  static constexpr uint32_t kUnknownIndex = 1;
  static constexpr uint32_t kFirstTable = 2;
  // The rank of a record that may give its rowid to another but is never reported.
  static constexpr uint8_t kRowidOnly = UINT8_MAX;

  // How one thread shows it live rows. They are all seen once this is destroyed.
  class LiveRows {
   public:
    virtual ~LiveRows() = default;
    virtual void see(uint32_t table, const StoredRecord& record, std::span<const ValueHash> hashes,
                     std::optional<int64_t> rowid) = 0;
    // The row lives in another table of the same columns, so only a record with all its values is
    // a copy of it.
    virtual void see_in_alike_table(uint32_t table, std::span<const ValueHash> hashes,
                                    std::optional<int64_t> rowid) = 0;
  };
  // Reads a record again, to give the bytes of its value that has the hash. They must last until
  // the next call.
  using ValueReader = std::function<ByteView(uint32_t record, const ValueHash& hash)>;

  virtual ~RecordStore() = default;

  // A record is read as one row for each table that it may belong to. Of equal records, the one
  // with the lowest rank stands. Returns the record's number, or that of the equal one that it
  // replaces; nothing if an equal one stands.
  virtual std::optional<uint32_t> add(std::span<const CandidateRow> rows, uint8_t rank) = 0;
  // Saves the copying of growing step by step.
  virtual void expect_growth(size_t factor) = 0;
  virtual void close() = 0;
  virtual bool wants_live_rows_of(uint32_t table) const = 0;
  virtual std::unique_ptr<LiveRows> begin_live_rows() = 0;
  virtual void resolve(const ValueReader& read_value) = 0;
  virtual Outcome outcome(uint32_t record) const = 0;
};

}  // namespace sqlcarve::recovery
