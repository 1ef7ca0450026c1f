// What placing reads of a page rests on no choice, and so is read beforehand on every core.
#include <map>
#include <set>

#include "plugin/base/sorted.h"
#include "plugin/carve/reassemble/placing/candidate_index.h"

namespace sqlcarve::carving {
namespace {

// With more spare pages than this for each that is looked for, most would be read for nothing.
constexpr uint64_t kMostReadForEachSlot = 3;

}  // namespace

void CandidateIndex::read_ahead() {
  sample_rows();
  std::map<std::pair<uint32_t, TextEncoding>, const DatabaseHeader*> headers;
  for (const DraftDatabase& draft : slots_.drafts())
    headers.emplace(std::pair(draft.header.usable_size(), draft.header.encoding), &draft.header);
  for (const auto& [format, header] : headers) summarise_chains(*header);
}

void CandidateIndex::sample_rows() {
  std::map<std::pair<uint32_t, uint32_t>, DraftId> trees;  // By usable size and first tree.
  uint64_t most = 0;
  for (DraftId id = 0; id < slots_.drafts().size(); ++id) {
    const DraftDatabase& draft = slots_.drafts()[id];
    trees.emplace(std::pair(draft.header.usable_size(), draft.trees.first), id);
    most += kMostReadForEachSlot * std::min<uint64_t>(draft.page_count(), by_place_.size());
  }
  most = std::min(most, kMostReadForEachSlot * by_place_.size());
  std::pmr::vector<RowSamples::Page> pages(volume_.context.memory);
  std::set<std::pair<uint32_t, uint64_t>> listed;  // By group and way of sampling.
  for (const auto& [key, id] : trees) {
    const TreeRange range = slots_.drafts()[id].trees;
    for (uint32_t tree = range.first; tree < range.first + range.count; ++tree) {
      const TreeSchema& schema = slots_.schemas()[tree];
      if (!schema.known || !samples_.is_sampled(id, tree)) continue;
      const PageType leaf = schema.by_rowid ? PageType::kTableLeaf : PageType::kIndexLeaf;
      const uint32_t group = page_group(key.first, leaf, schema.fields);
      if (!listed.emplace(group, schema.sampling).second) continue;
      const auto alike = items_with_key(by_place_, group, &Placed::group);
      if (pages.size() + alike.size() > most) continue;
      for (const Placed& entry : alike)
        pages.push_back({id, tree, volume_.index.offset_of(entry.page)});
    }
  }
  samples_.read_ahead(pages);
}

// A sector that links to page n, with one that links to n + 1 or to none a page later, is nearly
// always an overflow page.
void CandidateIndex::summarise_chains(const DatabaseHeader& header) {
  const std::span<const LinkDescriptor> links = volume_.index.links();
  std::pmr::vector<uint64_t> offsets(volume_.context.memory);
  for (const uint32_t number : spare_links_) {
    const LinkDescriptor& link = links[number];
    if (link.next == 0) continue;
    const std::span<const LinkDescriptor> later = links.subspan(number);
    const std::span<const LinkDescriptor> near =
        later.first(std::min<size_t>(later.size(), header.page_size / kSector + 1));
    const auto after =
        std::ranges::find(near, link.offset + header.page_size, &LinkDescriptor::offset);
    if (after == near.end() || (after->next != 0 && after->next != link.next + 1)) continue;
    if (offsets.empty() || offsets.back() != link.offset) offsets.push_back(link.offset);
    offsets.push_back(after->offset);
  }
  uint64_t wanted = 0;
  for (const DraftDatabase& draft : slots_.drafts())
    wanted += draft.header.page_size == header.page_size ? draft.page_count() : 0;
  if (offsets.size() <= kMostReadForEachSlot * wanted)
    volume_.reader.summarise(offsets, header, volume_.context);
}

}  // namespace sqlcarve::carving
