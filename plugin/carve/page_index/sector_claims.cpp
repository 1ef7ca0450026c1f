#include "plugin/carve/page_index/sector_claims.h"

#include <algorithm>

#include "plugin/carve/scan/descriptors.h"

namespace sqlcarve::carving {
namespace {

// Calls `visit(entry, bits)` for the sectors that the range touches.
template <typename Visit>
void visit_sector_masks(Range range, Visit visit) {
  if (range.length == 0) return;
  const uint64_t last = (range.end() - 1) / kSector;
  for (uint64_t sector = range.offset / kSector; sector <= last; sector = (sector | 63) + 1) {
    const uint64_t top = std::min(last, sector | 63);
    visit(sector / 64, (UINT64_MAX << sector % 64) & (UINT64_MAX >> (63 - top % 64)));
  }
}

}  // namespace

void SectorClaims::claim(Range range) {
  visit_sector_masks(range, [&](uint64_t entry, uint64_t bits) { claims_[entry] |= bits; });
}

void SectorClaims::release(Range range) {
  visit_sector_masks(range, [&](uint64_t entry, uint64_t bits) { claims_[entry] &= ~bits; });
}

bool SectorClaims::claimed(Range range) const {
  bool taken = false;
  visit_sector_masks(range, [&](uint64_t entry, uint64_t bits) {
    const uint64_t* claims = claims_.find(entry);
    taken |= claims != nullptr && (*claims & bits) != 0;
  });
  return taken;
}

}  // namespace sqlcarve::carving
