// Every number that the proof uses, with its reason. The first three are its only uses of a score.
#pragma once

#include <cstddef>
#include <cstdint>

namespace sqlcarve::carving::thresholds {

// In bits. A leaf of a complete database with this content score has the tree's columns and nearly
// fills its range of keys.
inline constexpr float kCloseFit = 12;
// In bits. In a database that is sound in one run, a page below this has more against it than for
// it.
inline constexpr float kLowestScoreInOneRun = 0;
// Below this, in bits, an overflow page is mostly zeros, which may be a later file's padding.
inline constexpr float kLowestScoreOfOverflow = -4;

// More rivals than this are a crowd, which only a page's place or its index can outweigh.
inline constexpr size_t kRivalsExamined = 16;
// With more trees than this, any root is taken to have a look-alike.
inline constexpr uint32_t kMostRootsCompared = 1024;
// Each sweep goes through the pages in order, so only a parent that comes after its child or a
// rival that is settled later needs another.
inline constexpr int kMostSweeps = 16;
// So many leaves of a table that no file took are those of a twin whose header is gone.
inline constexpr size_t kSparePagesOfATwin = 4;

// Long runs (run_rules.cpp)

// The pages of a run that have the very keys or links that their places ask for.
inline constexpr size_t kFewestExactPagesOfARun = 3;
// A smaller database has no long runs, and is proven page by page.
inline constexpr uint32_t kFewestPages = 64;
// In shorter runs, a file may be pieced together with a twin whose header is gone.
inline constexpr size_t kFewestPagesForEachRun = 32;
// Twins that grew in step can continue each other's runs for a few pages, but not for so many.
inline constexpr size_t kFewestPagesBesideATwin = 256;
inline constexpr size_t kPagesThatATwinMayAdd = 64;
// A second file of the database would show at nearly any leaf, so a sample of them is enough.
inline constexpr size_t kLeavesSearchedForOtherFiles = 64;
inline constexpr size_t kRivalsOfEachLeaf = 64;

}  // namespace sqlcarve::carving::thresholds
