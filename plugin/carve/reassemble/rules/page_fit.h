// What the rules find out about a page that may be a slot's. These are facts: placing/ weighs them,
// and proof/ draws conclusions from them. Where the page lies plays no part.
#pragma once

#include <cstdint>
#include <optional>
#include <variant>

#include "plugin/carve/reassemble/rules/index_agreement.h"
#include "plugin/carve/reassemble/rules/record_rules.h"

namespace sqlcarve::carving {

// What some other evidence says to the page.
enum class Agreement : uint8_t { kUnknown, kAgrees, kDiffers };

struct BtreeFacts {
  bool leaf = false;
  RecordFacts records;
  std::optional<RowidFacts> rowids;  // Of a table's page that has cells.
  uint8_t index_bounds_met = 0;  // Of the two dividers, those that its keys could be compared with.
  bool points_to_pages = false;  // Children or overflow pages.
  Agreement pointer_map = Agreement::kUnknown;
  // A page of the schema.
  std::optional<uint64_t> nearest_root;  // In pages from it, of the roots that it names.
  bool deep_in_schema = false;           // An interior page below the schema's root.
  // A root, beside those of its table's other trees.
  Tally sibling_roots;
  bool shallower_than_sibling = false;
  Tally rows;  // Beside their index entries.
};

struct OverflowFacts {
  // How many bytes a chain's last page has before its trailing zeros, against those asked for.
  enum class Length : uint8_t { kExact, kAllZero, kShorter, kLonger };

  std::optional<Length> end_length;  // Only for a chain's last page.
  bool ends_full = false;
  bool links_to_following = false;
  Agreement pointer_map = Agreement::kUnknown;
  Agreement text = Agreement::kUnknown;     // Whether it has text where the record has.
  Agreement texture = Agreement::kUnknown;  // With the end of the page before it.
};

struct TrunkFacts {
  uint32_t leaves = 0;
  bool all_zero = false;
};

struct PointerMapFacts {
  Tally entries;
  bool rest_is_zero = false;
};

// What a page that is free, or that nothing points to, last was.
enum class FormerUse : uint8_t {
  kBtreePage,
  kTornBtreePage,
  kLikeBtreePage,  // It has such a header, but the scan did not take it for one.
  kLinksToNextPage,
  kLinksToOtherPage,
  kLinksPastEnd,
  kChainEnd,
  kAllZero,
};

struct PageFit {
  std::variant<BtreeFacts, OverflowFacts, TrunkFacts, PointerMapFacts, FormerUse> facts;
  // It has the very keys, link or length that the slot asks for, where others merely could.
  bool exact = false;
  bool confirmed = false;     // Index entries agree with its rows.
  bool contradicted = false;  // By other pages of the database.
  uint64_t content = 0;       // A fingerprint.
};

// Of a free page. Zeros may be a later, shorter file's padding, and a link past the end may be
// another file's.
inline bool may_be_later_data(const PageFit& fit) {
  const FormerUse* use = std::get_if<FormerUse>(&fit.facts);
  return use != nullptr && (*use == FormerUse::kAllZero || *use == FormerUse::kLinksPastEnd);
}

}  // namespace sqlcarve::carving
