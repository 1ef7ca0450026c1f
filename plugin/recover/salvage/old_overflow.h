// The overflow pages of old cells. A freed page may have served another row since, so a chain is
// used only if it is whole, nothing live owns it, and no other cell has as good a claim.
#pragma once

#include <memory_resource>
#include <unordered_map>
#include <vector>

#include "plugin/base/hash.h"
#include "plugin/recover/records/page_history.h"
#include "plugin/recover/records/stored_record.h"

namespace sqlcarve::recovery {

// Follow every chain, then resolve the claims, then read.
class OldOverflow {
 public:
  static constexpr uint32_t kNoChain = UINT32_MAX;

  OldOverflow(const Database& database, const Context& context);

  // Returns the chain's number. Copies of one cell share it.
  uint32_t follow(const Page& page, PageRole role, const OldCell& cell);
  void resolve_claims();
  // Thread-safe. Without a usable chain the payload is the cell's own bytes.
  void read(const Page& page, const OldCell& cell, uint32_t chain, SpreadPayload& payload) const;

  // Whether the chain is known to be as it was when its cell was live.
  bool is_exact(uint32_t chain) const {
    // Zeros where the value should end show that its last page is of another time after all.
    return chains_[chain].exact && chains_[chain].ends_cleanly;
  }
  void mark_used(uint32_t chain) { chains_[chain].used = chains_[chain].usable; }
  // The pages of the chains so marked, each with the offset where its payload ends.
  std::unordered_map<uint64_t, uint32_t> used_pages() const;
  static uint64_t key_of(const Place& place) { return mix(place.part, place.offset); }
  // Whether chains were left unfollowed because they reused pages more than any real ones do.
  bool exhausted() const { return pages_left_ == 0; }

 private:
  struct Chain {
    size_t first_link = 0;
    uint64_t cell = 0;  // A hash of its values and of the number of its first overflow page.
    uint32_t length = 0;
    uint32_t last_end = 0;  // Where the payload ends in the last page.
    bool usable = false;
    bool used = false;
    bool exact = true;
    bool ends_cleanly = false;  // Zeros begin just where the payload ends, as on a fresh page.
  };

  bool is_in_use(const Place& place) const;
  bool is_current_trunk(const Place& place) const;
  void adopt_exact_chains();
  void walk(const Page& page, PageRole role, const OldCell& cell, Chain& chain);

  const Database& database_;
  Context context_;
  uint64_t pages_left_ = 0;
  bool lacks_numbers_ = false;
  std::optional<PageHistory> history_;
  std::pmr::vector<Place> links_;
  std::pmr::vector<Chain> chains_;
  std::unordered_map<uint64_t, uint32_t> by_identity_;
  Page scratch_;
};

}  // namespace sqlcarve::recovery
