// The one pass over the evidence, and databases that lie in one run.
#include <gmock/gmock.h>

#include "plugin/carve/scan/page_recogniser.h"
#include "plugin/carve/scan/range_scanner.h"
#include "plugin/carve/scan/scan_kernel.h"
#include "tests/carve/applications.h"
#include "tests/carve/carving_run.h"

namespace sqlcarve::test {
namespace {

using testing::IsEmpty;

TEST(Scan, TheVectorFilterMissesNothingThatTheProbeAccepts) {
  const Bytes database = make_database({.page_size = 512});
  for (size_t shift = 0; shift < 256; shift += 4) {
    const Bytes bytes = join({random_bytes(shift, shift), database});
    std::vector<uint32_t> passed;
    carving::find_candidate_words(bytes, passed);
    EXPECT_LT(passed.size(), bytes.size() / 64);
    for (size_t at = shift + 512; at < bytes.size(); at += 512) {
      if (carving::is_plausible_btree_header(ByteView(bytes).from(at))) {
        ASSERT_TRUE(std::ranges::binary_search(passed, at)) << at;
      }
    }
  }
}

TEST(Scan, ADatabaseIsFoundAcrossWindowsAndOffTheSectorGrid) {
  const Bytes database = make_database({.rounds = 2, .deletes = false});
  for (const uint64_t before : {1U, 4U, 16U, 100U, 512U, 4096U + 512}) {
    SCOPED_TRACE(before);
    const uint64_t offset = carving::kScanWindow - before;
    const CarvingRun run(join({Bytes(offset), database, Bytes(4096)}));
    EXPECT_EQ(sha256_of(run.file_at(offset)), sha256_of(database));
    EXPECT_EQ(run.file_at(offset).entry.origin, FileOrigin::kCarved);
    EXPECT_EQ(run.file_at(offset).entry.status, FileStatus::kValidated);
  }
}

TEST(Scan, TheSignatureAloneIsNoDatabase) {
  const Bytes database = make_database({.rounds = 1});
  const CarvingRun run(join({ByteView(database).sub(0, 16), random_bytes(4080, 1),
                             ByteView(database).sub(0, 100), random_bytes(1 << 20, 2)}));
  EXPECT_THAT(run.groups(), IsEmpty());
}

TEST(Scan, WithoutAPageCountTheTreesGiveTheLength) {
  Bytes database = make_database({.deletes = false});
  std::fill_n(database.begin() + 28, 4, 0);
  const CarvingRun run(join({database, random_bytes(65536, 1)}));
  EXPECT_EQ(sha256_of(run.file_at(0)), sha256_of(database));
}

TEST(Scan, BlocksOutOfScopeAreSteppedOverAndNotRead) {
  const Bytes database = make_database({.deletes = false});
  constexpr uint64_t kHead = 5 * 4096;
  constexpr uint64_t kInUse = uint64_t{16} << 20;
  const Bytes image =
      join({ByteView(database).sub(0, kHead), Bytes(kInUse), ByteView(database).from(kHead)});
  Volume volume{.range = {0, image.size()}, .cluster_size = 4096};
  volume.scan.add({0, kHead});
  volume.scan.add({kHead + kInUse, database.size() - kHead});
  const CarvingRun run(std::make_shared<MemorySource>(image), {{volume}});
  EXPECT_EQ(sha256_of(run.file_at(0)), sha256_of(database));
  EXPECT_LT(run.bytes_read(), kInUse / 4);
}

TEST(Scan, SizeLimitsDropAndCut) {
  const Bytes database = make_database({.deletes = false});
  EXPECT_THAT(CarvingRun(database, {.min_size = database.size() + 1}).groups(), IsEmpty());
  const CarvingRun run(database, {.max_size = 8192});
  EXPECT_EQ(sha256_of(run.file_at(0)), sha256_of(ByteView(database).sub(0, 8192)));
  EXPECT_EQ(run.file_at(0).entry.status, FileStatus::kTruncated);
}

TEST(Scan, TheResultDoesNotDependOnThreads) {
  const Bytes database = make_database({.app = App::kCache});
  const ScatteredImage image(std::vector<Bytes>(6, database), {});
  const auto source = std::make_shared<MemorySource>(image.bytes());
  const CarvingRun alone(source, image.space());
  EXPECT_EQ(alone.files(FileKind::kDatabase).size(), 6U);
  EXPECT_EQ(describe(CarvingRun(source, image.space(), {}, 4).groups()), describe(alone.groups()));
}

TEST(Scan, AnInterruptedScanGoesOnFromItsCheckpoint) {
  const Bytes database = make_database({.deletes = false});
  const auto bytes =
      std::make_shared<MemorySource>(join({database, Bytes(8 * carving::kScanWindow), database}));
  const SearchSpace space = ScatteredImage::whole_space(bytes->size());
  const ScratchFolder folder;
  std::atomic<bool> cancelled = false;
  ScanOptions options{.checkpoint = folder / "scan"};
  options.progress = [&](uint64_t done, uint64_t total) { cancelled = done > total / 2; };
  EXPECT_THROW(scan_image(*bytes, space, options, {1, &cancelled}), Cancelled);

  options.progress = nullptr;
  const MeteredSource image(bytes);
  const auto index = scan_image(image, space, options, {});
  EXPECT_LT(image.bytes_read(), image.size() / 2);
  const std::vector<FileGroup> groups = open_all(*plan_files(image, space, *index, {}, {}).groups);
  EXPECT_EQ(describe(groups), describe(CarvingRun(bytes, space).groups()));
}

}  // namespace
}  // namespace sqlcarve::test
