#pragma once

#include <cstdint>
#include <functional>
#include <map>
#include <optional>
#include <span>
#include <vector>

#include "plugin/verdict/record_page.h"

namespace sqlcarve::verdict {

// The id that a group's first file has in the results, if it has one. Thread-safe.
using FileIdOf = std::function<std::optional<int64_t>(uint32_t group)>;

// Gives the records of one batch their fates, by looking each up in the newest state of its
// family. One thread at a time.
class BatchVerdicts {
 public:
  // Newest versions are kept in `batch`.
  BatchVerdicts(const GroupView& view, const FileIdOf& id_of, RowBatch& batch)
      : view_(view), id_of_(id_of), batch_(batch) {}

  // Sets the fate, its reason and the newest version of each of the batch's rows.
  void decide();

 private:
  struct Finding {
    Verdict verdict;
    reference::Match match;
  };
  // Records of no known table, that are read as rows of a table in an earlier shape.
  struct EarlierShape {
    reference::ColumnMapping mapping;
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
  Finding conclude(const Row& row, const Table* table, const Candidate& candidate,
                   const reference::Match& match, bool same_shape);
  void learn_shape(const Row& row, const Candidate& candidate,
                   const reference::ColumnMapping& mapping);
  const NewestVersion* newest_version(const Candidate& candidate, const reference::Match& match);
  reference::RowFinder& finder_of(const Candidate& candidate);

  const GroupView& view_;
  const FileIdOf& id_of_;
  RowBatch& batch_;
  reference::KeyedRow record_;
  std::map<uint32_t, reference::RowFinder> finders_;  // By group.
  // By group and table.
  std::map<std::pair<uint32_t, uint32_t>, std::optional<reference::ColumnMapping>> mappings_;
  std::map<std::pair<uint32_t, uint32_t>, std::span<const std::string_view>> column_names_;
  std::map<std::pair<uint32_t, size_t>, EarlierShape> shapes_;  // By group and number of values.
  std::map<uint64_t, uint32_t> traced_pages_;  // Families, by the offset of the page.
  RecordPage page_{view_};
};

// Fills `keyed` with the keys of the row's values, which must outlive them.
void read_keys(const Row& row, reference::KeyedRow& keyed);

}  // namespace sqlcarve::verdict
