// An overflow page links to a page that is vacant, or ends its chain where the payload does.
#include <algorithm>

#include "plugin/carve/reassemble/rules/page_rules.h"
#include "plugin/format/payload.h"
#include "plugin/format/pointer_map.h"

namespace sqlcarve::carving {
namespace {

// Fewer bytes are valid text by chance.
constexpr uint32_t kShortestTextChecked = 16;
// A texture is told from the first 96 bytes, which must all be the payload's.
constexpr uint32_t kLongestWithoutTexture = 128;

// SQLite mostly starts from a zeroed page, so the payload's length shows.
OverflowFacts::Length compare_length(const RawPageSummary& page, uint32_t held) {
  using Length = OverflowFacts::Length;
  if (page.used == 4 + held) return Length::kExact;
  if (page.used == 0) return Length::kAllZero;
  return page.used < 4 + held ? Length::kShorter : Length::kLonger;
}

}  // namespace

std::optional<PageFit> PageRules::fit_overflow(SlotId id, uint64_t offset,
                                               const RawPageSummary& page) {
  const Slot& slot = slots_[id];
  const DatabaseHeader& header = slots_.draft_of(slot).header;
  const uint32_t held = std::min(slot.remaining, overflow_capacity(header.usable_size()));
  OverflowFacts facts;
  bool exact = false;
  if (held < slot.remaining) {
    if (!is_vacant(id, page.next)) return std::nullopt;
    // A chain mostly runs through consecutive pages, stepping over pointer maps.
    const uint32_t following =
        slot.page + (pointer_map_of(header, slot.page + 1) == slot.page + 1 ? 2 : 1);
    facts.links_to_following = page.next == following;
    facts.pointer_map = check_pointer_entry(slot, page.next);
    exact = facts.pointer_map == Agreement::kUnknown ? facts.links_to_following
                                                     : facts.pointer_map == Agreement::kAgrees;
  } else {
    if (page.next != 0) return std::nullopt;
    facts.end_length = compare_length(page, held);
    facts.ends_full = held == overflow_capacity(header.usable_size());
    exact = facts.end_length == OverflowFacts::Length::kExact;
  }
  const Area text{std::min(slot.text.begin, held), std::min(slot.text.end, held)};
  if (text.size() >= kShortestTextChecked) {
    bool sound = page.text >= text.end;
    if (!sound && text.begin > 0) {
      const Block block = volume_.reader.read_page(offset, header.page_size);
      sound = text_length(ByteView(*block).sub(4 + text.begin, text.size()), header.encoding) >=
              text.size();
    }
    facts.text = sound ? Agreement::kAgrees : Agreement::kDiffers;
  } else if (slot.texture != Texture::kUnclear && page.texture != Texture::kUnclear &&
             held > kLongestWithoutTexture) {
    facts.texture = slot.texture == page.texture ? Agreement::kAgrees : Agreement::kDiffers;
  }
  return PageFit{.facts = facts,
                 .exact = exact,
                 .contradicted =
                     facts.pointer_map == Agreement::kDiffers || facts.text == Agreement::kDiffers};
}

}  // namespace sqlcarve::carving
