#pragma once

#include <map>
#include <mutex>
#include <tuple>
#include <vector>

#include "plugin/recover/records/page_versions.h"

namespace sqlcarve::recovery {

// Which version of one page goes with a version of another. Thread-safe.
class PageHistory {
 public:
  struct Version {
    Place place;
    bool exact = false;  // The two are known to be of one state of the database.
  };

  explicit PageHistory(const Database& database);

  // Page `number` as it was when `then` was current, or else the best that there is.
  std::optional<Version> version_of(uint32_t number, const PageVersion& then) const;
  // Page `number` once the WAL `part` was written up to `frame`, which is 0 before its first.
  // Nothing if no file holds that version any more.
  std::optional<Place> after_frame(uint32_t number, uint32_t part, uint32_t frame) const;

 private:
  using PartAndNumber = std::pair<uint32_t, uint32_t>;

  std::optional<Version> in_wal(uint32_t number, const Place& then, const Wal& wal) const;
  std::optional<Version> in_journal(uint32_t number, const Place& then,
                                    const Journal& journal) const;
  const WalFrame* last_frame_of(uint32_t number, uint32_t part, uint32_t frame) const;
  std::optional<Version> in_file(uint32_t number, bool exact) const;
  bool is_in_file(uint32_t part, const WalFrame& frame) const;
  bool was_checkpointed(uint32_t part, uint32_t number) const;

  const Database& database_;
  std::map<PartAndNumber, std::vector<const WalFrame*>> frames_of_page_;
  std::map<PartAndNumber, uint32_t> transaction_ends_;  // From its first frame to its last.
  std::map<std::tuple<uint32_t, uint32_t, uint32_t>, const JournalRecord*> by_nonce_and_page_;
  mutable std::mutex mutex_;
  mutable std::map<PartAndNumber, bool> checkpointed_;
  // By WAL and frame: of the last frames of pages up to it, how many more the file holds than
  // lacks.
  mutable std::map<uint32_t, std::map<uint32_t, int64_t>> leads_of_copied_;
  mutable Page stored_;
  mutable Page logged_;
};

}  // namespace sqlcarve::recovery
