#pragma once

#include <optional>
#include <vector>

#include "plugin/base/text.h"
#include "plugin/format/btree_page.h"

namespace sqlcarve {

// What is left of a leaf whose header is overwritten.
struct HeadlessPage {
  PageType type = PageType::kTableLeaf;
  std::vector<uint32_t> cells;  // The offsets of those that lead up to its end, descending.
  // Those of them that are different rows of one width. Empty unless they are enough for the page
  // to be believed with no other beside it.
  std::vector<uint32_t> alike_rows;
  std::optional<TextEncoding> encoding;  // If they hold text.
};

// `page` is the usable part. Nothing if it has too few such cells to rule out chance.
std::optional<HeadlessPage> parse_headless_page(ByteView page);
// A weaker sign, which other data gives now and then: a row with text is among the cells that
// lead up to the end.
bool ends_like_a_leaf(ByteView page);

}  // namespace sqlcarve
