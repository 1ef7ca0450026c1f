#include "plugin/format/payload.h"

#include <algorithm>
#include <unordered_set>

namespace sqlcarve {

void Payload::clear() {
  bytes.clear();
  pieces.clear();
}

bool Payload::append(const Page& page, uint32_t offset, uint32_t length) {
  const ByteView kept = page.usable().sub(offset, page.surviving(offset, length));
  bytes.insert(bytes.end(), kept.begin(), kept.end());
  pieces.push_back({page.place.part, page.place.offset + offset, kept.size()});
  return kept.size() == length;
}

void read_payload(const Page& page, const Cell& cell, const OverflowLoader& load,
                  Payload& payload) {
  payload.clear();
  const auto local_size = static_cast<uint32_t>(cell.local.size());
  if (!payload.append(page, cell.local_offset, local_size) || !cell.overflows() ||
      page.surviving(cell.local_offset + local_size, 4) < 4) {
    return;
  }
  Page overflow;
  std::unordered_set<uint32_t> seen;
  for (uint32_t number = cell.overflow_page; payload.bytes.size() < cell.payload_size;
       number = overflow.usable().be32(0)) {
    if (number < 2 || !seen.insert(number).second || !load(number, overflow)) return;
    const auto wanted = static_cast<uint32_t>(cell.payload_size - payload.bytes.size());
    const uint32_t length = std::min(wanted, overflow_capacity(overflow.usable_size));
    if (overflow.surviving(0, 4) < 4 || !payload.append(overflow, 4, length)) return;
  }
}

void for_each_payload(const Pager& pager, uint32_t root,
                      const std::function<void(const Cell&, ByteView payload)>& visit,
                      const Context& context) {
  // No page is read twice, so neither cycles nor shared chains can multiply the work.
  std::unordered_set<uint32_t> visited;
  const OverflowLoader load_once = [&](uint32_t number, Page& page) {
    context.check_cancelled();
    return visited.insert(number).second && pager.read(number, page);
  };
  Page page;
  Payload payload;
  for (std::vector<uint32_t> pending{root}; !pending.empty();) {
    const uint32_t number = pending.back();
    pending.pop_back();
    const auto btree = load_once(number, page) ? page.btree() : std::nullopt;
    if (!btree || !is_table(btree->type())) continue;
    if (!is_leaf(btree->type())) {
      const std::vector<uint32_t> children = btree->children();
      pending.insert(pending.end(), children.rbegin(), children.rend());
      continue;
    }
    for (const Cell& cell : btree->distinct_cells()) {
      read_payload(page, cell, load_once, payload);
      visit(cell, payload.bytes);
    }
  }
}

}  // namespace sqlcarve
