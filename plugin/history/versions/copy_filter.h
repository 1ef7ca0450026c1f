// Finds the records of one file group of which a live row or a fuller record holds all that they
// have, as holds_all_of does for two. A record may lack any of its values, so each is filed under a
// hash of those that it has, and a fuller row is looked up once for each such pattern of its table.
#pragma once

#include <map>
#include <memory_resource>

#include "plugin/base/context.h"
#include "plugin/base/flat_map.h"
#include "plugin/history/versions/cut_sizes.h"
#include "plugin/recover/records/record_store.h"

namespace sqlcarve::history {

using recovery::CandidateRow;
using recovery::Duplication;
using recovery::ValueHash;

class CopyFilter final : public recovery::RecordStore {
 public:
  explicit CopyFilter(const Context& context);

  std::optional<uint32_t> add(std::span<const CandidateRow> rows, uint8_t rank) override;
  void expect_growth(size_t factor) override;
  void close() override;
  bool wants_live_rows_of(uint32_t table) const override;
  std::unique_ptr<LiveRows> begin_live_rows() override;
  void resolve(const ValueReader& read_value) override;
  recovery::Outcome outcome(uint32_t record) const override;

 private:
  class BatchedLiveRows;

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

}  // namespace sqlcarve::history
