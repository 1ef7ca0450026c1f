// Every weight and margin that salvage uses, with its reason. The hard rules are not here: they are
// in column_rules.h and overwrite_signs.h. A weight of +7 says "128 times likelier than chance".
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>

#include "plugin/recover/salvage/score.h"

namespace sqlcarve::recovery::weights {

// Where a cell begins (free_area_parser.cpp, freeblock_cell.cpp)

// Few offsets are the start of a cell.
inline constexpr Bits kAnyStart = -14;
// A freeblock in its page's chain began as a cell.
inline constexpr Bits kKnownStart = 8;
// The sizes of payload, record header and values add up, which one byte in 128 would by chance.
inline constexpr Bits kSizesAgree = 7;
// The record has as many values as a known table.
inline constexpr Bits kFieldCountKnown = 5;
// Four bytes can be a freeblock header.
inline constexpr Bits kFreeblockHeader = 3;
// Its size leads to the end of this cell, or of a later one.
inline constexpr Bits kSizeLeadsToOwnEnd = 7;
inline constexpr Bits kSizeLeadsToLaterEnd = 6;
// The types alone gave the cell that length, so the two confirm each other.
inline constexpr Bits kTypesLeadThereToo = 5;
// Its pointer to the next freeblock leads to what can be one.
inline constexpr Bits kLinksToFreeblock = 4;
// A byte of the cell's head survives, and is the one that it must be.
inline constexpr Bits kCheckedByte = 6;
// Old cell pointers look much like freeblock headers and small records.
inline constexpr Bits kHeadAmongPointers = -8;
inline constexpr Bits kTypesAmongPointers = -16;

// Where a cell ends (free_area_parser.cpp)

// It ends where the next begins, or leaves a fragment of up to three bytes.
inline constexpr Bits kAdjacent = 7;
inline constexpr Bits kFragmentFollows = 2;
// Its freeblock header and the next cell's lead to the same end.
inline constexpr Bits kFreedTogether = 10;
// How much each later cell of an unbroken run of one table speaks for its first.
inline constexpr Bits kLeastOfOneInARun = 1;
inline constexpr Bits kMostOfOneInARun = 3;
// Plain text follows it, where a cell would have had to begin.
inline constexpr Bits kEndsInText = -8;
// A later cell took its end, which is common.
inline constexpr Bits kCut = -2;
// That a rebuilt cell fills its room says less than for others: the room gave it its length.
inline constexpr Bits kLengthFromRoom = 2;
// How much likelier it is that a cell fills its room than that the room cuts a longer one off, by
// what is known of the room's end (RoomEnd).
inline constexpr std::array<Bits, 3> kFillsRoom{12, 6, 1};
// In a page that is much reused, a later row is lower than one neighbour half the time, and seldom
// lower than so many.
inline constexpr size_t kCellsThatShowOrder = 6;
// The start of a later cell, with part of its record header, is taken for one from this score on.
inline constexpr Bits kLeftoverOfCell = 11;
// A value holds a byte that it cannot have. It may be overwritten, or no value at all.
inline constexpr Bits kOverwritten = -10;

// Whose record it is (free_area_parser.cpp, cell_fit.cpp, record_profile.cpp)

// A record of a table that the schema does not know is rare.
inline constexpr Bits kUnknownTable = -6;
// So is one that is not of the page's table.
inline constexpr Bits kNotPageOwner = -6;
// The page belongs to the table, or last did.
inline constexpr Bits kPageOwner = 12;
// Pages pass between indexes more often, so their last owner counts only as much as a tie.
inline constexpr Bits kPageOwnerIndex = 4;
// One odd cell counts no more than this against the table of all the others on its page.
inline constexpr Bits kLowestOfOneCell = -20;
// Deleted rows may be unlike all live ones. This is the cost of going by the declaration alone.
inline constexpr Bits kUnlikeLiveRows = 8;
// Borrowed tables and indexes are many, and their declarations are much alike.
inline constexpr Bits kUnlikeLiveRowsAmongMany = 30;
// A record from before ADD COLUMN, where live rows are as short, and where none is.
inline constexpr Bits kShortLikeLiveRows = -1;
inline constexpr Bits kShort = -10;
// So many rows show how small a row of the table can be.
inline constexpr uint32_t kRowsThatShowSize = 50;
// Fewer rows than this do not show that a table never had shorter ones.
inline constexpr uint32_t kRowsThatShowWidth = 8;
inline constexpr Bits kShortAmongFewRows = -3;
inline constexpr Bits kEachMissingField = -2;
inline constexpr Bits kMostMissingFieldsCounted = 10;
// The size of a lost rowid, where no live row has it. Rowids grow, and old rows go first.
inline constexpr Bits kRowidShorterThanLive = -2;
inline constexpr Bits kRowidOneByteLonger = -4;
inline constexpr Bits kRowidMuchLonger = -10;
// With no live rows to go by: three bytes hold two million rows.
inline constexpr uint32_t kLongestCommonRowid = 3;
inline constexpr Bits kCommonRowid = -1;
inline constexpr Bits kLongRowid = -6;
// With few rows to go by, the next cell shows the size. Rowids seldom grow by a byte, and the small
// first byte of a number often passes for one more type.
inline constexpr Bits kRowidLongerThanNeighbour = -12;

// Margins: how far a reading must lead

// Over chance, for the cell to be reported.
inline constexpr Bits kTrusted = 6;
// Over another layout of the same bytes. Index entries are short, and those of many indexes alike.
inline constexpr Bits kLayoutMargin = 2;
inline constexpr Bits kIndexLayoutMargin = 9;
// Over any other size for the values whose types are lost.
inline constexpr Bits kSizeMargin = 4;
// Over another layout of a cell so small that one byte more or less makes another row of it.
inline constexpr Bits kTinyCellMargin = 10;
inline constexpr uint32_t kLargestTinyCell = 10;
// A freeblock header, one type and one byte: any cell can be cut down to that.
inline constexpr uint32_t kLargestBareCell = 6;
// And this much more for a cell whose end confirms nothing: it is cut, or nothing begins there.
inline constexpr Bits kCutMargin = 6;
// Over another table, this much more.
inline constexpr Bits kOtherTableMargin = 2;
// Over another way to share bytes between two values whose types are lost.
inline constexpr Bits kSplitMargin = 7;
// Over another type of the same size, for that one not to be a candidate.
inline constexpr Bits kTypeMargin = 6;
// Tables closer than this are not told apart.
inline constexpr Bits kTieMargin = 4;
// The cells of one page are alike, so each adds to that margin. Index entries are sorted, and so
// more alike still.
inline constexpr Bits kMarginForEachRow = 1;
inline constexpr Bits kMarginForEachEntry = 8;
// A record header that falls this far below chance is not read further.
inline constexpr Bits kHopeless = -24;
// Overwritten types this likely are tried even where nothing shows that the cell ends.
inline constexpr Bits kCommonType = -6;
// Just before a cut, a value below this is taken to be overwritten too.
inline constexpr Bits kUnlikeItsColumn = -1;

// The order of a borrowed table's columns (column_order.cpp)

// How much better two values must fit their own columns than each other's: in all, and on average.
inline constexpr Bits kOrderMargin = 10;
inline constexpr Bits kOrderMarginForEachRow = 2;
// One odd row does not outweigh many.
inline constexpr Bits kMostForOrder = 12;

// Serial types (column_profile.cpp)

// By affinity (BLOB, TEXT, NUMERIC, INTEGER, REAL), the shares of NULL, integer, real, text and
// blob before any row is seen. The two zeros are a hard rule.
inline constexpr std::array<std::array<float, 5>, 5> kClassShares{{
    {0.2F, 0.2F, 0.1F, 0.25F, 0.25F},
    {0.2F, 0, 0, 0.79F, 0.01F},
    {0.2F, 0.35F, 0.2F, 0.24F, 0.01F},
    {0.2F, 0.78F, 0.005F, 0.01F, 0.005F},
    {0.2F, 0.25F, 0.535F, 0.01F, 0.005F},
}};
// A class with a smaller share is not guessed for a lost type, unless a live row has it.
inline constexpr float kSmallestExpectedShare = 0.05F;
// The declaration counts as this many rows.
inline constexpr float kRowsOfDeclaration = 2;
// The eight integer types are equally likely.
inline constexpr float kShareOfIntegerType = 0.125F;
// The share of each power of two among the lengths of strings: most have 4 to 127 bytes.
inline constexpr float kShareOfTinyLengths = 0.04F;
inline constexpr float kShareOfCommonLengths = 0.14F;
inline constexpr float kShareOfLongLengths = 0.02F;
// How rare a type's bytes are by chance: for each byte of a string's type, and for a number's.
inline constexpr Bits kRarityOfTypeByte = 7.5F;
inline constexpr Bits kRarityOfNumberType = 5;
// Zeros come in long runs, so NULLs say little, and after a few in a row nothing.
inline constexpr size_t kTellingNulls = 3;
inline constexpr Bits kRarityOfNull = 2.5F;
inline constexpr Bits kRarityOfFurtherNull = 0.1F;

// Values (column_profile.cpp)

// Most random bytes are a real of absurd size.
inline constexpr Bits kOrdinaryReal = 2;
inline constexpr Bits kAbsurdReal = -8;
// Prices and coordinates have a few decimals, and lose that when their last bytes are overwritten.
inline constexpr Bits kLongRealAmongShort = -3;
inline constexpr uint32_t kFewestShortReals = 12;
// A number lies in the range of the column's others with at most this probability.
inline constexpr double kMostInsideRange = 0.9;
// The rest lie near that range, within so many of its widths, or anywhere.
inline constexpr double kShareNearRange = 0.7;
inline constexpr double kShareAnywhere = 0.3;
inline constexpr double kNearWidths = 8;
// "Near" also covers this share of a number's bits: more where few rows show the spread.
inline constexpr double kFewNumbers = 8;
inline constexpr double kNearBitsOfFew = 0.75;
inline constexpr double kNearBitsOfMany = 0.5;
// Free areas are full of numbers like these, so a match is worth less than its bytes suggest.
inline constexpr Bits kMostForNumberByte = 2.5F;
// How many bytes a text or a blob begins or ends with by chance.
inline constexpr float kTextAlphabet = 32;
inline constexpr float kBlobAlphabet = 64;
// However many rows agree, one in fifty may begin or end with a new byte.
inline constexpr float kLeastNovelty = 0.02F;

// Remnants (remnant_text.cpp), in whole bits

// What a run of text needs: more in a large area, where chance has more tries, and more again in
// UTF-16 that is not the database's encoding.
inline constexpr int kTextInSmallArea = 10;
inline constexpr uint32_t kLargestSmallArea = 400;
inline constexpr int kTextInLargeArea = 22;
inline constexpr int kTextInOtherUtf16 = 30;
// A letter, a digit or a blank: a quarter of all bytes are one.
inline constexpr int kLetter = 2;
// In UTF-16, ASCII and emoji have a byte that is fixed.
inline constexpr int kWideCommonCharacter = 3;
// Narrow text, and wide text read at the wrong byte, fall among East Asian characters.
inline constexpr int kEastAsianLikeAscii = -1;
// Old cell pointers repeat, or fall steadily.
inline constexpr int kLikeCellPointers = -3;
// Two of three random units in the East Asian ranges are rare characters, and 1 in 100 of text.
inline constexpr int kRareCharacter = -6;
// Further letters of one word count as rare.
inline constexpr int kLongestWord = 24;

}  // namespace sqlcarve::recovery::weights
