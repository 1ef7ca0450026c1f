#pragma once

#include <functional>

#include "plugin/evidence/layers/layer_source.h"

namespace sqlcarve::disks {

// Where one block of a disk is.
struct BlockPlace {
  enum class Kind : uint8_t { kZeros, kInFile, kInParent, kMixed };

  Kind kind = Kind::kZeros;
  uint64_t offset = 0;  // In the file.
  uint64_t bitmap = 0;  // Of a mixed block: one bit a sector, set where the file holds it.
};

struct BlockLayout {
  uint64_t size = 0;
  uint64_t block_size = 0;
  uint32_t sector_size = 512;
  bool high_bit_first = false;  // In each byte of a bitmap.
  std::function<BlockPlace(uint64_t block)> place_of;
};

// A disk whose blocks a table places. `parent` is null where there is none, or it is missing.
std::shared_ptr<const Source> block_disk(std::shared_ptr<const Source> file,
                                         std::shared_ptr<const Source> parent, BlockLayout layout);

}  // namespace sqlcarve::disks
