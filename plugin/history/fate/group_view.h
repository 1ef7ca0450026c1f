#pragma once

#include <cstdint>
#include <functional>
#include <map>
#include <memory>
#include <mutex>
#include <optional>
#include <span>
#include <vector>

#include "plugin/history/families/related_files.h"
#include "plugin/history/fate/fate_rules.h"
#include "plugin/history/states/row_finder.h"

namespace sqlcarve::history {

// The id that a group's first file has in the results, if it has one. Thread-safe.
using FileIdOf = std::function<std::optional<int64_t>(uint32_t group)>;

// A state that may be the newest of its family.
struct Candidate {
  uint32_t group = 0;
  std::shared_ptr<const LiveState> state;
};

// The group whose rows are being judged, and how each of its pages stands to the rest of the
// evidence. Thread-safe. All that it is given must outlive it.
class GroupView {
 public:
  GroupView(const RelatedFiles& related, uint32_t number, const FileGroup& group,
            const Database& database, const FileIdOf& id_of, const Context& context);

  // As Row::table numbers them.
  std::span<const recovery::NumberedTable> tables;

  const RelatedFiles& related() const { return related_; }
  uint32_t number() const { return number_; }
  const Database& database() const { return database_; }
  // Null unless the group is a state, with a WAL applied.
  const CommitLog* commits() const { return own_state_ ? own_state_->commits() : nullptr; }
  std::optional<int64_t> id_of(uint32_t group) const { return id_of_(group); }

  // Whether the group's live rows need no look-up.
  bool is_only_newest() const { return is_only_newest_; }
  Verdict fate_of_own_rows() const { return own_rows_; }

  std::optional<uint32_t> family_of(const Row& row) const;
  bool is_apart_from(uint32_t family) const {
    return related_.facts(number_).owner.is_apart_from(
        related_.facts(related_.family(family).newest.front()).owner);
  }
  const std::vector<Candidate>& candidates(uint32_t family) const;
  // Fills in where the record lies. `rowids` are those that it can have had in `table`.
  void describe(const Row& row, const Table* table, RowidRange rowids, const Candidate& candidate,
                RowHistory& history, Whereabouts& where) const;
  // `commit` is of the candidate's WAL, or 0.
  Ending ending_of(const Row& row, const Candidate& candidate, uint32_t commit) const;

  // Where the page begins that holds `place`.
  Place page_of(const Place& place) const;

 private:
  const PageClue* clue_of(const Row& row) const;
  std::optional<FateReason> doubt_of(const Row& row, const PageClue* clue) const;

  const RelatedFiles& related_;
  uint32_t number_;
  const FileGroup& group_;
  const Database& database_;
  const FileIdOf& id_of_;
  const LoosePages::GroupPages* loose_;
  std::optional<uint32_t> family_;
  std::shared_ptr<const LiveState> own_state_;
  Verdict own_rows_;
  bool is_only_newest_ = false;
  bool has_hot_journal_ = false;
  bool was_rolled_back_ = false;
  mutable std::mutex mutex_;
  mutable std::map<uint32_t, std::vector<Candidate>> candidates_;
};

}  // namespace sqlcarve::history
