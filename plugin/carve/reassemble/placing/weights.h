// Every weight that placing uses, with its reason. The hard rules are not here: they are in rules/.
// Weights are in bits: +7 says "128 times likelier than for a page taken at random".
#pragma once

#include <cstdint>

namespace sqlcarve::carving::weights {

// Records (content_score.cpp)

// Some record has just the tree's number of columns.
inline constexpr float kFullWidth = 7;
// All are shorter, which takes a column that was added later. Their kinds then count half.
inline constexpr float kShortRecords = -4;
// A column holds only what its affinity suggests. Tables are much alike in that, so it has a limit.
inline constexpr float kUsualColumn = 0.75F;
inline constexpr float kMostForUsualColumns = 6;
// SQLite allows any value in any column, but few applications use that.
inline constexpr float kUnusualColumn = -4;
inline constexpr int kMostUnusualColumnsCounted = 3;

// Keys (content_score.cpp)

// A root that is a leaf mostly begins at rowid 1.
inline constexpr float kRootStartsAtOne = 1;
// A leaf begins just after its lower divider, and ends at its upper one, until rows are deleted.
inline constexpr float kStartsAtDivider = 5;
inline constexpr float kEndsAtDivider = 6;
// The true page leaves little of its range unused. Each doubling of the unused part costs.
inline constexpr float kFillsRange = 3;
inline constexpr double kPerDoublingOfUnused = 2;
inline constexpr double kMostForUnused = 9;
// An index page's keys are on the right side of a divider.
inline constexpr float kIndexBoundMet = 4;

// Pointers (content_score.cpp)

// Many children that are all vacant are unlikely by chance. A leaf has only a few overflow pages.
inline constexpr float kSoundChildren = 10;
inline constexpr float kSoundOverflowPointers = 1;
// A pointer map names the parent of a page. It differs only if one of the two is misplaced.
inline constexpr float kPointerMapAgrees = 4;
inline constexpr float kPointerMapDiffers = -14;
// A schema's leaf mostly names roots that were added at about the time it was.
inline constexpr float kNamesNearbyRoot = 3;
inline constexpr uint64_t kNearbyRootPages = 3;
// It takes thousands of tables for a schema to need a third level.
inline constexpr float kDeepInSchema = -32;

// Other trees (content_score.cpp)

// A table and its indexes hold the same rows, so a difference outweighs any likeness of columns.
inline constexpr float kContradiction = -16;
// The roots of a table and its indexes have equally many entries.
inline constexpr float kSiblingRootsAgree = 4;
// Any leaf of the tree agrees with the other's rows, so that must not make it the root.
inline constexpr float kShallowerThanSibling = -8;
// One differing row in five may be owed to a misplaced page on the other side.
inline constexpr uint32_t kAgreeingRowsPerDiffering = 4;
// Rows that agree with their index entries. The first few say nearly all.
inline constexpr float kRowsAgree = 4;
inline constexpr float kPerAgreeingRow = 2;
inline constexpr float kMostForAgreeingRows = 12;

// Overflow pages (content_score.cpp)

// Its link or its length is just the one expected, of some thousands.
inline constexpr float kExactLink = 13;
// It links to some other page that is vacant.
inline constexpr float kVacantLink = 3;
// SQLite sizes most cells so as to fill their last overflow page, so that length says less.
inline constexpr float kFullEnd = 8;
// Zeros are everywhere on a disk. A payload may end in a few, and a page may keep older bytes.
inline constexpr float kEndAllZero = -5;
inline constexpr float kEndShorter = -1;
inline constexpr float kEndLonger = 0;
// It has text where the record has. If it has none, that must outweigh an exact link.
inline constexpr float kTextAgrees = 3;
inline constexpr float kTextDiffers = -9;
inline constexpr float kTextDiffersDespiteLink = -15;
// A payload mostly looks the same on both sides of a page boundary.
inline constexpr float kTextureAgrees = 2;
inline constexpr float kTextureDiffers = -6;

// Trunks and pointer maps (content_score.cpp)

// A trunk without leaves is eight bytes, which a page of zeros has too.
inline constexpr float kEmptyTrunk = 9;
inline constexpr float kEmptyTrunkAllZero = -3;
// Its count is the header's, and each leaf is a vacant page.
inline constexpr float kTrunk = 10;
inline constexpr float kPerTrunkLeaf = 2;
inline constexpr float kMostForTrunk = 24;
// All its entries are valid, and those of known pages say what is known.
inline constexpr float kPointerMap = 6;
inline constexpr float kPerAgreeingEntry = 0.5F;
inline constexpr float kMostForAgreeingEntries = 12;
// Entries past the last page remain only where the file has shrunk.
inline constexpr float kRestIsZero = 6;
// An entry differs only if the map or that page is misplaced.
inline constexpr float kPerDifferingEntry = 10;
inline constexpr float kMostForDifferingEntries = 30;

// Free pages (content_score.cpp)

// A freed chain mostly ran through consecutive pages.
inline constexpr float kFreeLinksToNextPage = 10;
inline constexpr float kFreeLinksToOtherPage = 2;
inline constexpr float kFreeChainEnd = 0;
// Pages that say little, or that any file could have.
inline constexpr float kFreeTornPage = -1;
inline constexpr float kFreeLikeBtreePage = -3;
inline constexpr float kFreeAllZero = -4;
inline constexpr float kFreeLinksPastEnd = -4;
// A b-tree page with no records to compare, or one that suits the schema table.
inline constexpr float kFormerPage = 1;
// It suits no tree, but may be of a table that was dropped. One that suits a tree pays the same.
inline constexpr float kNoLongerInTree = -3;
// Rows that moved to another page are still in the indexes; some have changed since.
inline constexpr float kFormerRowsAgree = 5;
// What a b-tree page is taken to score as a free one before it is read.
inline constexpr float kLikelyFormerPage = 5;

// Location (location_score.cpp)

// A page mostly continues its neighbour. Each doubling of the pages between them costs a bit.
inline constexpr float kContinuation = 10;
inline constexpr float kLeastContinuation = 5;
// It continues beyond blocks that are in use, which a file system steps over.
inline constexpr float kPastAllocated = 7;
inline constexpr float kLeastPastAllocated = 3;
// A cluster is never split, and a file breaks only on its grid.
inline constexpr float kSameCluster = 10;
inline constexpr float kOffGrid = -10;
// A new fragment lies mostly a little further on, and less often before the last.
inline constexpr float kFurtherOn = 3.5F;
inline constexpr float kFurtherOnPerDoubling = 0.6F;
inline constexpr float kBackwards = -0.5F;
inline constexpr float kBackwardsPerDoubling = 0.4F;
// A fragment can lie anywhere.
inline constexpr float kLeastForASide = -6;
// An earlier fragment says less than the last, and a distant neighbour less than a near one.
inline constexpr float kDoublingsPerBitOfEarlier = 3;
inline constexpr float kDoublingsThatHalve = 8;
// Several fragments between two known ones are spread evenly.
inline constexpr float kBetweenNeighbours = 2;
inline constexpr float kUnevenSpread = 5;
// The file system's record outweighs all else once pages bear it out, and is a hint before.
inline constexpr float kListed = 24;
inline constexpr float kListedUnconfirmed = 2;
// The forward bias starts as if four breaks had led forward, and no volume is wholly in order.
inline constexpr uint64_t kForwardBreaksAssumed = 4;
inline constexpr float kMostForwardBias = 5;

// The tree around it (neighbour_score.cpp)

// All leaves of a tree are equally deep, so each placed sibling of another level counts against.
inline constexpr int kPerSiblingOfOtherLevel = 6;
inline constexpr int kMostForOtherLevel = 18;
// Some leaf on the volume ends at each divider of a true interior page.
inline constexpr float kPerDividerMet = 2;
inline constexpr float kMostForDividersMet = 6;
inline constexpr float kNoDividerMet = 6;
// A page with two levels below it is likelier the root than an inner page.
inline constexpr float kHasGrandchildren = 6;
// SQLite keeps every page but a root about a third full.
inline constexpr float kSparseRoot = 2;
inline constexpr float kSparseInnerPage = 6;
// A leaf whose rowids go on in another leaf is not the whole of its tree.
inline constexpr float kLoneLeafHasNeighbour = 8;
// A chain that runs on to an end of just the right length. A full end says less.
inline constexpr float kChainReachesEnd = 10;
inline constexpr float kChainReachesFullEnd = 4;
// A chain that ends too early is another's, unless a fragment ends before it.
inline constexpr float kChainEndsEarly = -2;

// The blocks around it (neighbour_score.cpp)

// The pages of one cluster stand or fall together.
inline constexpr float kClusterPartlyTaken = -40;
inline constexpr float kClusterMateUnfit = -12;
inline constexpr float kClusterMateLinksOn = 3;
inline constexpr float kShareOfClusterMate = 0.5F;
inline constexpr float kMostForCluster = 20;
// A fragment is mostly longer than a page. An empty root beside it says least.
inline constexpr float kRunMate = 1.5F;
inline constexpr float kEmptyRunMate = 0.7F;
inline constexpr float kShareOfRunMate = 0.25F;
inline constexpr float kMostScoreOfRunMate = 12;
inline constexpr float kMostForRun = 12;
// A block that would carry on another fragment is likelier to be that one's.
inline constexpr float kContinuesAnotherFile = -3;

// Choosing (placer.cpp)

// The confidence that each round asks for. Sure choices come first, since they help the others.
inline constexpr float kSure = 14;
inline constexpr float kLikely = 9;
inline constexpr float kPlausible = 5;
inline constexpr float kBarelyPlausible = 2.5F;
// Confidence is mostly the lead over the next best, but a low score says that the true page may not
// be seen yet.
inline constexpr float kShareOfLead = 0.8F;
inline constexpr float kShareOfScore = 0.15F;
// Competing slots have other pages in view too, so their loss counts only in part.
inline constexpr float kShareOfPrice = 0.6F;
// Leaving a hole is an option too, and a worse one where the structure asks for a page.
inline constexpr float kHoleInStructure = -3;
// Below these a hole is the better answer. A b-tree page that fits at all is worth a guess; a page
// of a chain that fits by chance would put false bytes in a row.
inline constexpr float kLeastForBtree = -14;
inline constexpr float kLeastForStray = 6;
inline constexpr float kLeastForFree = -6;
inline constexpr float kLeastForOthers = -1;
// Making a choice changes others by little, and is not worth a second turn in the queue.
inline constexpr float kConfidenceTolerance = 1;

// The parts of a split page, for each cluster (split_pages/guess_parts.cpp)

// A fragment is likelier to go on than not.
inline constexpr double kPartGoesOn = 0.3;
// SQLite writes a page at once, so that most are not split at all.
inline constexpr double kPartOfUnsplitPage = 2 * kPartGoesOn;
// A hole is as bad as the most unlike cluster.
inline constexpr double kMissingPart = -1;
// Most bytes of a page's other parts are like those of its known parts, and the rest may be any.
inline constexpr double kShareOfKnownBytes = 0.9;
inline constexpr double kShareOfAnyByte = 0.1;
// Zeros are everywhere on a disk, and so say little.
inline constexpr double kMostLikenessOfZeros = 0.5;

}  // namespace sqlcarve::carving::weights
