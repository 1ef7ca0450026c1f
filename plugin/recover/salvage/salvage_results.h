// All that salvage finds in a database, as small descriptors. Their bytes are read again when they
// are reported, so memory does not grow with the size of the rows.
#pragma once

#include <memory_resource>
#include <unordered_map>
#include <vector>

#include "plugin/recover/records/record_store.h"
#include "plugin/recover/salvage/candidate_tables.h"
#include "plugin/recover/salvage/old_overflow.h"
#include "plugin/recover/salvage/page_salvager.h"

namespace sqlcarve::recovery {

struct FoundRecord {
  OldCell cell;
  uint32_t version = 0;  // Into the list of page versions.
  uint32_t chain = OldOverflow::kNoChain;
  uint32_t first_profile = 0;
  uint16_t profile_count = 0;
  Region region = Region::kGap;
  bool trusted = true;
  bool may_be_live = false;     // A lost page could hold the row, or it could be that page.
  bool on_traced_page = false;  // The page repeats live rows of its table.
};

struct FoundRemnant {
  uint64_t hash = 0;
  uint32_t version = 0;
  TextRun run;
  Region region = Region::kGap;
};

class SalvageResults {
 public:
  // Searches every page version and files each record in the store, under the same
  // number as here.
  SalvageResults(const Database& database, const KnownTables* library, const PageHints* hints,
                 RecordStore& store, const Context& context);

  const std::pmr::vector<FoundRecord>& cells() const { return cells_; }
  const std::pmr::vector<FoundRemnant>& texts() const { return texts_; }
  const Place& page_of(uint32_t version) const { return versions_[version].place; }
  std::span<const RecordProfile* const> profiles_of(const FoundRecord& found) const {
    return std::span(profiles_).subspan(found.first_profile, found.profile_count);
  }
  const OldOverflow& chains() const { return chains_; }

  // The live tables, the dropped ones, and then those that were borrowed.
  const std::vector<NumberedTable>& tables() const { return tables_; }
  uint32_t number_of(const Table& table) const { return numbers_.at(&table); }

  uint64_t free_bytes() const { return free_bytes_; }
  bool free_space_is_zero() const { return all_zero_; }
  // Listed cells that were passed over, because the hints know them.
  uint64_t copies() const { return copies_; }
  uint64_t exhausted_pages() const { return exhausted_pages_; }

 private:
  struct PageRun;

  // One for each set of profiles that the pages of a run call for.
  using Salvagers = std::map<const RecordProfileSet*, PageSalvager>;

  void search_page(uint32_t version, Salvagers& salvagers, Page& page, PageRun& pages) const;
  bool may_be_live(const SalvagedCell& salvaged, const PageSalvage& page) const;
  void take(const PageRun& pages);
  void add_to_store(FoundRecord found, std::span<const RecordProfile* const> profiles,
                    std::span<const ValueHash> hashes, std::optional<int64_t> last_integer);
  void read_as_row(const RecordProfile* profile, const OldCell& cell,
                   std::span<const ValueHash> hashes, std::optional<int64_t> last_integer,
                   CandidateRow& row);
  void add_overflowing_cells();
  void add_as_remnants(const FoundRecord& found, const Page& page);
  bool chain_fits(const FoundRecord& found, const Page& page, const StoredRecord& record) const;
  void drop_explained_texts();
  uint32_t add_table(const Table& table, TableOrigin origin);

  const Database& database_;
  const PageHints* hints_;
  RecordStore& store_;
  Context context_;
  std::pmr::vector<PageVersion> versions_;
  CandidateTables candidates_;
  OldOverflow chains_;
  std::pmr::vector<FoundRecord> cells_;
  std::pmr::vector<FoundRecord> overflowing_;
  std::pmr::vector<const RecordProfile*> profiles_;
  std::pmr::vector<FoundRemnant> texts_;
  std::vector<NumberedTable> tables_;
  std::unordered_map<const Table*, uint32_t> numbers_;
  std::vector<CandidateRow> rows_;
  uint64_t free_bytes_ = 0;
  bool all_zero_ = true;
  uint64_t exhausted_pages_ = 0;
  uint64_t copies_ = 0;
};

}  // namespace sqlcarve::recovery
