#include "plugin/recover/salvage/cell_starts.h"

#include <gtest/gtest.h>

#include "plugin/recover/records/old_cell.h"
#include "plugin/recover/salvage/free_areas.h"
#include "tests/support/scratch_folder.h"

namespace sqlcarve::test {
namespace {

TEST(CellStarts, TheFirstLookMissesNothingThatTheParserWouldRead) {
  size_t cells = 0;
  std::vector<Field> fields;
  for (uint32_t seed = 0; seed < 600; ++seed) {
    // Small bytes make many records by chance, and a few high ones make longer varints.
    Bytes page = random_bytes(seed % 50 == 0 ? 65536 : 1024, seed);
    for (uint8_t& byte : page) byte = byte >= 0xE0 ? 0x80 + byte % 3 : byte % (8 + seed % 120);
    const Area area{seed % 40, static_cast<uint32_t>(page.size()) - seed % 9};
    std::vector<uint32_t> starts;
    recovery::find_possible_cell_starts(page, area, starts);
    for (uint32_t offset = area.begin; offset + kFreeblockHeaderSize <= area.end; ++offset) {
      bool begins = recovery::freeblock_end(page, offset) != 0;
      for (const BtreeKind kind : {BtreeKind::kTable, BtreeKind::kIndex}) {
        if (!recovery::read_cell_head(page, offset, kind, static_cast<uint32_t>(page.size()),
                                      fields))
          continue;
        begins = true;
        ++cells;
      }
      ASSERT_TRUE(!begins || std::ranges::binary_search(starts, offset, std::greater{}))
          << seed << ' ' << offset;
    }
  }
  EXPECT_GT(cells, 1000);
}

}  // namespace
}  // namespace sqlcarve::test
