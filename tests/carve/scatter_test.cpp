// Databases whose blocks all survive, with nothing to say where they lie.
#include <gmock/gmock.h>

#include "plugin/format/header.h"
#include "tests/carve/carving_run.h"
#include "tests/carve/trial.h"

namespace sqlcarve::test {
namespace {

using testing::IsEmpty;
using testing::IsSupersetOf;

constexpr std::array kOrders{Order::kInterleaved, Order::kLockstep, Order::kReversed, Order::kZoned,
                             Order::kShuffled};

void expect_all_exact(const ScatteredImage& image) {
  const CarvingRun run(image);
  ASSERT_EQ(run.files(FileKind::kDatabase).size(), image.files().size());
  for (size_t file = 0; file < image.files().size(); ++file) {
    const FoundFile& found = run.found(image, file);
    EXPECT_EQ(sha256_of(found), sha256_of(image.files()[file])) << "file " << file;
    EXPECT_EQ(found.entry.status, FileStatus::kValidated) << "file " << file;
    EXPECT_THAT(found.entry.missing_pages, IsEmpty());
  }
  EXPECT_THAT(run.warnings(), IsEmpty());
}

TEST(Scatter, DatabasesComeBackInEveryOrder) {
  const std::vector<Bytes> files{make_database({.app = App::kMessages, .deletes = false}),
                                 make_database({.app = App::kSettings, .deletes = false}),
                                 make_database({.app = App::kLog, .deletes = false})};
  for (const Order order : kOrders) {
    for (uint64_t seed = 1; seed <= 3; ++seed) {
      SCOPED_TRACE(testing::Message() << "order " << static_cast<int>(order) << ", seed " << seed);
      expect_all_exact({files, {seed, order}});
    }
  }
}

TEST(Scatter, ExtentsAreThoseThatWerePlanted) {
  const ScatteredImage image({make_database({.app = App::kLog, .deletes = false})},
                             {.order = Order::kReversed});
  const CarvingRun run(image);
  const FileEntry& entry = run.found(image, 0).entry;
  EXPECT_EQ(entry.origin, FileOrigin::kReassembled);
  EXPECT_EQ(entry.extents, image.extents(0));
  EXPECT_THAT(entry.unproven_pages, IsEmpty());
}

TEST(Scatter, TwinsKeepTheirOwnPages) {
  std::vector<Bytes> twins;
  for (uint64_t seed = 1; seed <= 3; ++seed)
    twins.push_back(make_database({.seed = seed, .deletes = false}));
  for (const Order order : {Order::kInterleaved, Order::kLockstep, Order::kReversed}) {
    for (uint64_t seed = 1; seed <= 3; ++seed) {
      SCOPED_TRACE(testing::Message() << "order " << static_cast<int>(order) << ", seed " << seed);
      expect_all_exact({twins, {seed, order}});
    }
  }
}

TEST(Scatter, PagesOfEverySizeComeBack) {
  for (uint32_t size = kSmallestPageSize; size <= kLargestPageSize; size *= 2) {
    SCOPED_TRACE(size);
    const int rows = size < 8192 ? 150 : 600;
    expect_all_exact({{make_database({App::kLog, 1, size, 6, rows, false}),
                       make_database({App::kMessages, 2, size, 6, rows, false})},
                      {.cluster_size = std::max(size, 4096U)}});
  }
}

TEST(Scatter, PagesThatAreSplitOverClustersAreJoined) {
  for (const auto& [page, cluster] : {std::pair(4096U, 512U), {8192, 4096}, {32768, 4096}}) {
    SCOPED_TRACE(page);
    const ScatteredImage image({make_database({App::kLog, 1, page, 6, 600, false})},
                               {.cluster_size = cluster, .longest_fragment = 5 * page / cluster});
    ASSERT_TRUE(std::ranges::any_of(image.extents(0), [size = page](const Extent& extent) {
      return extent.file_offset % size != 0;
    }));
    expect_all_exact(image);
  }
}

TEST(Scatter, OverflowChainsComeBack) {
  expect_all_exact({{make_database({.app = App::kCache, .deletes = false}),
                     make_database({.app = App::kNotes, .deletes = false})},
                    {}});
}

TEST(Scatter, PointerMapsAndOtherEncodingsComeBack) {
  expect_all_exact(
      {{make_database(
            {.app = App::kCache, .page_size = 512, .pragmas = "PRAGMA auto_vacuum=FULL;"}),
        make_database({.deletes = false, .pragmas = "PRAGMA encoding='UTF-16be';"})},
       {}});
}

TEST(Scatter, ASchemaMaySpanPages) {
  expect_all_exact({{make_database({.app = App::kWide, .page_size = 1024, .deletes = false}),
                     make_database({.deletes = false})},
                    {}});
}

TEST(Scatter, TheRootOfAnotherTableIsNotTaken) {
  const FixtureDatabase database(
      "CREATE TABLE narrow(a TEXT); CREATE TABLE wide(a, b, c TEXT);" + with_series(1, 900) +
      " INSERT INTO narrow SELECT printf('%.*c', 50 + i % 40, 'n') FROM n;" + with_series(1, 700) +
      " INSERT INTO wide SELECT i, -i, printf('%.*c', 70 + i % 30, 'w') FROM n;");
  for (uint64_t seed = 1; seed <= 8; ++seed) {
    SCOPED_TRACE(seed);
    expect_all_exact(
        {{database.bytes()}, {.seed = seed, .order = Order::kShuffled, .longest_fragment = 1}});
  }
}

TEST(Scatter, FreelistLeavesArePlacedAndProvenOnlyWithinAFragment) {
  const Bytes database = make_database({.app = App::kNotes, .rounds = 8});
  const std::vector<uint32_t> leaves = freelist_leaves(database);
  ASSERT_GE(leaves.size(), 3U);
  const ScatteredImage image({database}, {.longest_fragment = 16});
  const CarvingRun run(image);
  EXPECT_EQ(sha256_of(run.found(image, 0)), sha256_of(database));
  const FileEntry& entry = run.found(image, 0).entry;
  std::vector<uint32_t> at_an_edge;
  size_t proven = 0;
  for (const uint32_t leaf : leaves) {
    const uint64_t offset = uint64_t{leaf - 1} * entry.page_size;
    if (std::ranges::any_of(entry.extents, [&](const Extent& extent) {
          return extent.file_offset == offset ||
                 extent.file_offset + extent.length == offset + entry.page_size;
        })) {
      at_an_edge.push_back(leaf);
    }
    proven += std::ranges::count(entry.unproven_pages, leaf) == 0 ? 1 : 0;
  }
  EXPECT_FALSE(at_an_edge.empty());
  EXPECT_THAT(entry.unproven_pages, IsSupersetOf(at_an_edge));
  EXPECT_GT(proven, 0U);
}

// The file system that is there now need not be the one that held the files.
TEST(Scatter, ClustersMayHaveBeenLargerThanTheyAreNow) {
  const ScatteredImage image(
      {make_database({.deletes = false}), make_database({.app = App::kCache, .deletes = false})},
      {});
  const CarvingRun run(std::make_shared<MemorySource>(image.bytes()),
                       ScatteredImage::whole_space(image.bytes().size(), 1024));
  EXPECT_TRUE(run.grade(image, 0).exact);
  EXPECT_TRUE(run.grade(image, 1).exact);
}

TEST(Scatter, TheFileSystemsRecordIsCheckedAgainstTheContent) {
  const ScatteredImage image(
      {make_database({.deletes = false}), make_database({.app = App::kLog, .deletes = false})}, {});
  const uint64_t size = image.files()[1].size();
  SearchSpace space = image.space();
  space.volumes[0].files = {
      {"/true.db", {}, true, image.files()[0].size(), image.extents(0)},
      {"/stale.db", {}, true, size, {{0, image.extents(1)[0].image_offset, size}}}};
  const CarvingRun run(std::make_shared<MemorySource>(image.bytes()), space);
  EXPECT_EQ(run.found(image, 0).entry.name, "/true.db");
  EXPECT_EQ(run.found(image, 0).entry.origin, FileOrigin::kDeleted);
  EXPECT_EQ(run.found(image, 1).entry.origin, FileOrigin::kReassembled);
  EXPECT_TRUE(run.grade(image, 1).exact);
}

// Clusters within a blob have no cell pointer to be known by.
TEST(Scatter, ASplitPageFollowsTheFileSystemsRunList) {
  const ScatteredImage image(
      {make_database({.app = App::kCache, .page_size = 32768, .rounds = 3, .deletes = false})},
      {.order = Order::kShuffled, .longest_fragment = 2});
  ASSERT_FALSE(CarvingRun(image).grade(image, 0).exact);
  SearchSpace space = image.space();
  space.volumes[0].files = {{"/a.db", {}, true, image.files()[0].size(), image.extents(0)}};
  space.volumes[0].files[0].extents_recorded = true;
  EXPECT_TRUE(
      CarvingRun(std::make_shared<MemorySource>(image.bytes()), space).grade(image, 0).exact);
}

TEST(Scatter, NoWrongPageGoesUnmarkedOnRandomVolumes) {
  Trials trials;
  Totals unharmed;
  for (uint64_t seed = 1; seed <= 21; ++seed) {
    const TrialOptions options{seed, kOrders.at(seed % kOrders.size()), static_cast<Loss>(seed % 3),
                               seed % 10 == 0};
    const ScatteredImage image = trials.make(options);
    const CarvingRun run(image);
    for (size_t file = options.loss == Loss::kHeader ? 1 : 0; file < image.files().size(); ++file) {
      const Grade grade = run.grade(image, file);
      EXPECT_THAT(grade.wrong, IsEmpty()) << "seed " << seed << ", file " << file;
      if (options.loss == Loss::kNone) unharmed.add(grade);
    }
  }
  // Marking every page would pass the check above.
  EXPECT_GT(2 * unharmed.sound, unharmed.databases);
  EXPECT_LT(4 * unharmed.unproven, 3 * unharmed.pages);
}

}  // namespace
}  // namespace sqlcarve::test
