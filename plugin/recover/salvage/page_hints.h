#pragma once

#include <optional>
#include <span>
#include <vector>

#include "plugin/format/btree_page.h"
#include "plugin/recover/salvage/record_profile.h"

namespace sqlcarve::recovery {

// What the rest of the evidence says about a page that its own file has no schema for.
struct PageHint {
  const RecordProfileSet* profiles = nullptr;  // The tables of the database that it came from.
  const RecordProfile* owner = nullptr;        // The tree whose live cells it repeats.
  std::optional<uint32_t> own_tree;  // The same, where the page's own database has that tree.
  const SchemaObject* owner_then = nullptr;  // The tree that had the page, as a WAL shows it.
  bool has_had_other_owner = false;          // The tree that has its number now says nothing of it.
  std::optional<uint32_t> number;            // For the hints' own use.
};

// Thread-safe.
class PageHints {
 public:
  virtual ~PageHints() = default;
  virtual PageHint hint_for(const Place& page) const = 0;
  // For each cell, whether it is, byte for byte, one that another file of the evidence stands for.
  virtual std::vector<bool> find_copies(std::span<const Cell> cells,
                                        const PageHint& page) const = 0;
  // The same for a freeblock.
  virtual bool is_copy(ByteView freeblock, const PageHint& page) const = 0;
};

}  // namespace sqlcarve::recovery
