#pragma once

#include "plugin/base/extent.h"
#include "plugin/base/flat_map.h"

namespace sqlcarve::carving {

// Which sectors of a volume some file has taken. A sector belongs to one file.
class SectorClaims {
 public:
  SectorClaims(const RangeSet& searched, std::pmr::memory_resource* memory)
      : searched_(searched), claims_(memory) {}

  void claim(Range range);
  void release(Range range);
  bool claimed(Range range) const;
  bool available(Range range) const { return searched_.contains(range) && !claimed(range); }

 private:
  const RangeSet& searched_;
  FlatMap<uint64_t> claims_;  // A bit for each sector, 64 to an entry.
};

}  // namespace sqlcarve::carving
