// Look-ups for the pages that have no b-tree header: by their first two words, or by their length.
#include <algorithm>

#include "plugin/base/sorted.h"
#include "plugin/base/visit_nearest.h"
#include "plugin/carve/reassemble/placing/candidate_index.h"
#include "plugin/format/payload.h"

namespace sqlcarve::carving {
namespace {

constexpr uint64_t kSurveyedRegion = uint64_t{4} << 20;
constexpr uint32_t kMostTrunkLeaves = kLargestPageSize / 4;
// A chain that leaves consecutive pages mostly goes on nearby.
constexpr uint32_t kVacantPagesReach = 48;
constexpr uint32_t kMostVacantPagesTried = 8;

uint64_t chain_end_key(uint32_t usable_size, uint64_t length) { return length << 20 | usable_size; }

}  // namespace

void CandidateIndex::add_links() {
  uint32_t highest_page = 0;
  for (const Slot& slot : slots_.all()) {
    const uint32_t stated = slots_.draft_of(slot).header.page_count;
    highest_page = std::max(highest_page, stated == 0 ? kHighestLinkedPage : stated);
  }
  const std::span<const LinkDescriptor> links = volume_.index.links();
  for (uint32_t number = 0; number < std::min<size_t>(links.size(), UINT32_MAX); ++number) {
    volume_.context.check_cancelled();
    const LinkDescriptor& link = links[number];
    const bool map = link.next >= kHighestLinkedPage;
    if ((!map && link.next > highest_page) || volume_.claims.claimed({link.offset, 1})) continue;
    if (map) {
      maps_.push_back(number);
      continue;
    }
    spare_links_.push_back(number);
    if (link.next != 0) by_next_.push_back(number);
    if (link.second < std::min(highest_page, kMostTrunkLeaves)) trunks_.push_back(number);
  }
  std::ranges::sort(by_next_, {}, [&](uint32_t link) { return std::pair(links[link].next, link); });
  std::ranges::sort(trunks_, {},
                    [&](uint32_t link) { return std::pair(links[link].second, link); });
}

void CandidateIndex::forget_taken() {
  const auto taken = [&](uint64_t offset) { return volume_.claims.claimed({offset, 1}); };
  // Within a page that is whole, whatever looks like a link is a coincidence.
  const auto within_page = [&](uint64_t offset) {
    const size_t after = volume_.index.first_page_from(offset + 1);
    if (after == 0) return false;
    const PageDescriptor& page = volume_.index.pages()[after - 1];
    return page.cells > 0 && !page.torn() && offset < page.offset + std::min(page.page_size, 4096U);
  };
  std::erase_if(spare_links_, [&](uint32_t link) {
    return taken(volume_.index.links()[link].offset) ||
           within_page(volume_.index.links()[link].offset);
  });
  for (std::pmr::vector<Placed>* list : {&spare_pages_, &spare_by_place_}) {
    std::erase_if(*list,
                  [&](const Placed& entry) { return taken(volume_.index.offset_of(entry.page)); });
  }
}

void CandidateIndex::survey_chain_ends(uint64_t offset, const DatabaseHeader& header) {
  const uint64_t middle = offset / kSurveyedRegion;
  for (uint64_t region = middle - std::min<uint64_t>(middle, 1); region <= middle + 1; ++region) {
    if (std::exchange(surveyed_[chain_end_key(header.usable_size(), region)], true)) continue;
    const std::span<const LinkDescriptor> links = volume_.index.links();
    auto link =
        std::ranges::lower_bound(links, region * kSurveyedRegion, {}, &LinkDescriptor::offset);
    for (; link != links.end() && link->offset / kSurveyedRegion == region; ++link) {
      if (link->next != 0) continue;
      const uint32_t length = volume_.reader.summary(link->offset, header).used;
      uint32_t& last = last_chain_end_[chain_end_key(header.usable_size(), length)];
      chain_ends_.push_back({link->offset, last});
      last = static_cast<uint32_t>(chain_ends_.size());
    }
  }
}

bool CandidateIndex::on_grid(const Slot& slot, uint64_t offset) const {
  const DraftDatabase& draft = slots_.draft_of(slot);
  return (offset - draft.file_offset(slot.page) - draft.offset) % draft.break_unit == 0;
}

std::span<const uint32_t> CandidateIndex::links_to(uint32_t page) const {
  return items_with_key(by_next_, page,
                        [&](uint32_t link) { return volume_.index.links()[link].next; });
}

bool CandidateIndex::offer_links(const Slot& slot, std::span<const uint32_t> links,
                                 Lookup& lookup) const {
  const auto offset_of = [&](uint32_t link) { return volume_.index.links()[link].offset; };
  lookup.begin_list();
  return visit_nearest(links, lookup.near(), offset_of, [&](uint32_t link) {
    return lookup.offer(offset_of(link), on_grid(slot, offset_of(link)));
  });
}

void CandidateIndex::look_up_overflow(const Slot& slot, Lookup& lookup) {
  const DraftDatabase& draft = slots_.draft_of(slot);
  const uint32_t usable = draft.header.usable_size();
  if (slot.remaining <= overflow_capacity(usable)) {
    survey_chain_ends(lookup.near(), draft.header);
    const uint32_t* last = last_chain_end_.find(chain_end_key(usable, 4 + slot.remaining));
    lookup.begin_list();
    for (uint32_t at = last != nullptr ? *last : 0; at != 0; at = chain_ends_[at - 1].previous) {
      const uint64_t offset = chain_ends_[at - 1].offset;
      if (!lookup.offer(offset, on_grid(slot, offset))) return lookup.cut_short();
    }
    return slot.placed() ? void() : look_up_nearby(slot, lookup);
  }
  if (slot.placed()) {
    const uint32_t next = volume_.reader.summary(slot.offset, draft.header).next;
    if (!offer_links(slot, links_to(next), lookup)) lookup.cut_short();
    return;
  }
  uint32_t tried = 0;
  for (uint32_t step = 1; step <= 2 * kVacantPagesReach && tried < kMostVacantPagesTried; ++step) {
    const uint32_t next = step % 2 == 1 ? slot.page + (step + 1) / 2 : slot.page - step / 2;
    if (!draft.may_have(next) || slots_.find(slot.draft, next) != kNoSlot) continue;
    offer_links(slot, links_to(next), lookup);
    ++tried;
  }
  look_up_nearby(slot, lookup);
}

void CandidateIndex::look_up_trunk(const Slot& slot, Lookup& lookup) const {
  if (slot.remaining == 0) return;
  // SQLite fills each trunk to six short of its room, and takes from the first.
  const uint32_t full = slots_.draft_of(slot).header.usable_size() / 4 - 8;
  std::vector<uint32_t> counts{slot.remaining - 1};
  if (slot.remaining - 1 > full)
    counts = {(slot.remaining - 1) % (full + 1), full, slot.remaining - 1};
  if (slot.placed()) counts = {ByteView(*slots_.read(slot)).be32(4)};
  for (const uint32_t count : counts) {
    const auto links = items_with_key(
        trunks_, count, [&](uint32_t link) { return volume_.index.links()[link].second; });
    if (!offer_links(slot, links, lookup)) lookup.cut_short();
  }
  if (!slot.placed()) look_up_nearby(slot, lookup);
}

void CandidateIndex::look_up_nearby(const Slot& slot, Lookup& lookup) const {
  const DraftDatabase& draft = slots_.draft_of(slot);
  const bool last_of_chain = slot.role == Role::kOverflow &&
                             slot.remaining <= overflow_capacity(draft.header.usable_size());
  lookup.begin_list();
  const auto link_offset = [&](uint32_t link) { return volume_.index.links()[link].offset; };
  visit_nearest(std::span(spare_links_), lookup.near(), link_offset, [&](uint32_t number) {
    const LinkDescriptor& link = volume_.index.links()[number];
    const bool plausible = link.next == 0 ? last_of_chain || slot.role != Role::kOverflow
                                          : !last_of_chain && draft.may_have(link.next);
    return lookup.offer(link.offset, plausible && on_grid(slot, link.offset));
  });
  if (slot.role != Role::kFree) return;
  lookup.begin_list();
  const auto pages = items_with_key(spare_pages_, draft.header.usable_size(), &Placed::group);
  const auto page_offset = [&](const Placed& entry) { return volume_.index.offset_of(entry.page); };
  visit_nearest(pages, lookup.near(), page_offset, [&](const Placed& entry) {
    return lookup.offer(page_offset(entry), on_grid(slot, page_offset(entry)));
  });
}

}  // namespace sqlcarve::carving
