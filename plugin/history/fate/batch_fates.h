#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <span>
#include <vector>

#include "plugin/history/fate/record_page.h"

namespace sqlcarve::history {

// Gives the records of one batch their fates, by gathering the history of each from the
// commits and the newest state of its family. One thread at a time.
class BatchFates {
 public:
  // Newest versions and endings are kept in `batch`.
  BatchFates(const GroupView& view, RowBatch& batch) : view_(view), batch_(batch) {}

  // Sets the fate, its reason the newest version and the ending of each of the batch's rows.
  void decide();

 private:
  struct Finding {
    Verdict verdict;
    Match match;
    uint32_t commit = 0;  // That deleted the row, or else replaced the version.
  };
  // Records of no known table, that are read as rows of a table in an earlier shape.
  struct EarlierShape {
    ColumnMapping mapping;
    size_t matches = 0;
    bool contradicted = false;
    std::vector<uint64_t> pages;
  };

  void prefetch(std::span<const Row> rows);
  void decide(Row& row);
  std::optional<uint32_t> trace(const Row& row);
  Finding look_up(const Row& row, const Candidate& candidate);
  Finding look_up_in_table(const Row& row, uint32_t table, const Candidate& candidate);
  Finding look_up_without_table(const Row& row, const Candidate& candidate);
  Finding look_up_by(const Row& row, const Table& table, const ColumnMapping& mapping,
                     const Candidate& candidate);
  Finding conclude_moved(const Row& row, const Table* table, const Match& match,
                         const Candidate& candidate);
  uint32_t follow_commits(const Row& row, const Table& table, const Candidate& candidate,
                          RowHistory& history, Whereabouts& where);
  void learn_shape(const Row& row, const Candidate& candidate, const ColumnMapping& mapping);
  const NewestVersion* newest_version(const Candidate& candidate, const Match& match);
  RowFinder& finder_of(const Candidate& candidate);

  const GroupView& view_;
  RowBatch& batch_;
  KeyedRow record_;
  std::map<uint32_t, RowFinder> finders_;  // By group.
  // By group and table.
  std::map<std::pair<uint32_t, uint32_t>, std::optional<ColumnMapping>> mappings_;
  std::map<std::pair<uint32_t, uint32_t>, std::span<const std::string_view>> column_names_;
  std::map<std::pair<uint32_t, size_t>, EarlierShape> shapes_;  // By group and number of values.
  std::map<uint64_t, uint32_t> traced_pages_;  // Families, by the offset of the page.
  RecordPage page_{view_};
  RecordKeys logged_keys_;
};

// Fills `keyed` with the keys of the row's values, which must outlive them.
void read_keys(const Row& row, KeyedRow& keyed);
// The row as it was before the change. False if it was not there, or cannot be read whole.
bool read_earlier_version(const CommitLog& log, const RowChange& change, RecordKeys& keys);
// Unless it tells nothing.
void set_ending(Row& row, const Ending& ending, RowBatch& batch);

}  // namespace sqlcarve::history
