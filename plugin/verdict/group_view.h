#pragma once

#include <cstdint>
#include <map>
#include <memory>
#include <mutex>
#include <optional>
#include <span>
#include <vector>

#include "plugin/reference/reference.h"
#include "plugin/verdict/fate_rules.h"

namespace sqlcarve::verdict {

// A state that may be the newest of its family.
struct Candidate {
  uint32_t group = 0;
  std::shared_ptr<const reference::LiveState> state;
};

// The group whose rows are being judged, and how each of its pages stands to the rest of the
// evidence. Thread-safe. All that it is given must outlive it.
class GroupView {
 public:
  GroupView(const reference::Reference& reference, uint32_t number, const FileGroup& group,
            const recovery::Database& database, std::span<const recovery::NumberedTable> tables,
            const Context& context);

  const reference::Reference& reference() const { return reference_; }
  uint32_t number() const { return number_; }
  const recovery::Database& database() const { return database_; }
  // As Row::table numbers them.
  const recovery::NumberedTable& table(uint32_t number) const { return tables_[number]; }

  // Whether the group's live rows need no look-up.
  bool is_only_newest() const { return is_only_newest_; }
  const FileEntry& file() const { return group_.front().entry; }

  std::optional<uint32_t> family_of(const Row& row) const;
  const std::vector<Candidate>& candidates(uint32_t family) const;
  Provenance provenance_of(const Row& row, const Table* table, const Candidate& candidate) const;

  // Where the page begins that holds `place`.
  Place page_of(const Place& place) const;

 private:
  const reference::PageClue* clue_of(const Row& row) const;
  std::optional<FateReason> doubt_of(const Row& row) const;

  const reference::Reference& reference_;
  uint32_t number_;
  const FileGroup& group_;
  const recovery::Database& database_;
  std::span<const recovery::NumberedTable> tables_;
  const reference::LoosePages::GroupPages* loose_;
  std::optional<uint32_t> family_;
  std::shared_ptr<const reference::LiveState> own_state_;
  bool is_only_newest_ = false;
  bool was_rolled_back_ = false;
  mutable std::mutex mutex_;
  mutable std::map<uint32_t, std::vector<Candidate>> candidates_;
};

}  // namespace sqlcarve::verdict
