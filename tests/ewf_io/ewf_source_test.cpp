#include "ewf_io/ewf_source.h"

#include <gmock/gmock.h>

#include <random>

#include "ewf_io/chunk_codec.h"
#include "plugin/base/hash.h"
#include "plugin/base/parallel.h"
#include "tests/images/test_image.h"

namespace sqlcarve::test {
namespace {

namespace fs = std::filesystem;
using namespace std::string_view_literals;
using testing::ElementsAre;
using testing::HasSubstr;
using testing::IsEmpty;

constexpr uint64_t kChunk = 32768;
constexpr uint64_t kDescriptorSize = 76;
constexpr uint64_t kFirstEntry = kDescriptorSize + 24;  // From the start of a table's section.

// Chunks that do not compress, that do, and of zeros; the last is short.
const Bytes& media() {
  static const Bytes bytes = [] {
    Bytes made = random_bytes(200 * kChunk + 1536, 1);
    for (size_t chunk = 1; chunk < 200; chunk += 4) {
      for (size_t i = 0; i < kChunk; ++i) made[chunk * kChunk + i] &= chunk % 8 == 1 ? 0x0F : 0;
    }
    return made;
  }();
  return bytes;
}

class EwfSourceTest : public testing::Test {
 protected:
  std::vector<fs::path> acquire_media(const std::vector<std::string>& options) const {
    write_file(folder_ / "media", media());
    return acquire(folder_ / "media", folder_ / "image", options);
  }

  // Copies of six segments, which are made once.
  std::vector<fs::path> split_image() const {
    static const ScratchFolder original;
    static const std::vector<fs::path> segments = [] {
      write_file(original / "media", media());
      return acquire(original / "media", original / "image", {"-c", "fast", "-S", "1MiB"});
    }();
    std::vector<fs::path> copies;
    for (const fs::path& segment : segments) {
      fs::copy_file(segment, copies.emplace_back(folder_ / segment.filename()));
    }
    return copies;
  }

  // The media bytes that each segment of an intact image holds.
  static std::vector<Range> spans_of(const fs::path& first) {
    std::vector<Range> spans;
    for (const ewf::ChunkGroup& group : ewf::read_segment_set({first}).groups) {
      const uint64_t offset = group.first_chunk * kChunk;
      spans.push_back({offset, std::min(group.count() * kChunk, media().size() - offset)});
    }
    return spans;
  }

  // Reads everything, and returns what is lost after checking that all the rest is right.
  static std::vector<Range> lost_ranges(const EwfSource& source) {
    Bytes read(source.size(), 0xEE);
    const bool whole = source.read(0, read);
    const RangeSet lost = source.unreadable({0, source.size()});
    EXPECT_EQ(whole, lost.empty());
    Bytes expected = media();
    for (const Range range : lost) std::fill_n(&expected[range.offset], range.length, 0);
    EXPECT_TRUE(ByteView(read) == expected);
    return lost.ranges();
  }

  ScratchFolder folder_;
};

TEST_F(EwfSourceTest, ReadsEachFormatAndChunkSize) {
  const std::vector<std::vector<std::string>> variants{
      {"-f", "encase6", "-c", "none", "-b", "16"},
      {"-f", "encase1", "-c", "fast"},
      {"-f", "smart", "-c", "fast"},
      {"-f", "ftk", "-c", "empty-block", "-b", "1024"}};
  for (const std::vector<std::string>& options : variants) {
    SCOPED_TRACE(options[1]);
    const std::vector<fs::path> segments = acquire_media(options);
    const EwfSource source(segments);
    EXPECT_THAT(lost_ranges(source), IsEmpty());
    EXPECT_THAT(source.segments().faults, IsEmpty());
    fs::remove(segments.front());
  }
}

TEST_F(EwfSourceTest, GivesTheStoredHashes) {
  const EwfSource source(acquire_media({"-d", "sha1"}));
  EXPECT_EQ(source.segments().md5, hash_hex(HashKind::kMd5, media()));
  EXPECT_EQ(source.segments().sha1, hash_hex(HashKind::kSha1, media()));
}

TEST_F(EwfSourceTest, LibewfAgreesOnEachChunkOfASoundOrCorruptImage) {
  const std::vector<fs::path> segments = split_image();
  overwrite(segments[1], 300'000, random_bytes(3 * kChunk, 6));
  const EwfSource ours({segments.front()});
  const auto theirs = ewf::LibewfMedia::open(ewf::LibewfMedia::segments_of({segments.front()}));
  ASSERT_NE(theirs, nullptr);
  ASSERT_EQ(theirs->size(), ours.size());
  EXPECT_TRUE(theirs->read_bytes(0, ours.size()) == ours.read_bytes(0, ours.size()));
  EXPECT_EQ(theirs->unreadable({0, ours.size()}).ranges(), lost_ranges(ours));
  EXPECT_GE(ours.unreadable({0, ours.size()}).total(), 3 * kChunk);
}

TEST_F(EwfSourceTest, LibewfIsNotAskedBehindABrokenSegment) {
  const std::vector<fs::path> segments = split_image();
  fs::resize_file(segments[1], 500'000);
  EXPECT_EQ(ewf::LibewfMedia::open(segments), nullptr);
}

TEST_F(EwfSourceTest, SectionsBehindAZeroedStartOrDescriptorAreRead) {
  const std::vector<fs::path> segments = split_image();
  overwrite(segments[0], 0, Bytes(512));
  overwrite(segments[1], 0, Bytes(512));
  overwrite(segments[2], offset_in(segments[2], ByteView("sectors\0"sv)), Bytes(kDescriptorSize));
  overwrite(segments[3], offset_in(segments[3], ByteView("table\0\0\0"sv)), Bytes(kDescriptorSize));
  const EwfSource source({segments.front()});
  EXPECT_THAT(lost_ranges(source), IsEmpty());
  EXPECT_THAT(source.segments().faults,
              testing::AllOf(testing::SizeIs(4), testing::Each(HasSubstr("is corrupt at byte"))));
}

TEST_F(EwfSourceTest, ThreadsReadAnyRangeAtOnce) {
  const EwfSource source({split_image().front()});
  run_ordered({.threads = 4}, 400, [&](size_t index, unsigned /*worker*/) {
    std::mt19937_64 random(index);
    const uint64_t offset = random() % media().size();
    const size_t length = random() % (index % 4 == 0 ? 5 * kChunk : 5000);
    EXPECT_TRUE(ByteView(source.read_bytes(offset, length)) ==
                ByteView(media()).clip(offset, length));
    return Commit();
  });
}

TEST_F(EwfSourceTest, AReadPastTheEndIsZerosAndFalse) {
  const EwfSource source({split_image().front()});
  Bytes read(4, 0xEE);
  EXPECT_FALSE(source.read(source.size() - 1, read));
  EXPECT_THAT(read, ElementsAre(media().back(), 0, 0, 0));
  EXPECT_THAT(lost_ranges(source), IsEmpty());
}

TEST_F(EwfSourceTest, AnySegmentLeadsToTheOthers) {
  const std::vector<fs::path> segments = split_image();
  EXPECT_EQ(EwfSource({segments[3]}).segments().paths, segments);
  EXPECT_EQ(EwfSource({segments.rbegin(), segments.rend()}).segments().paths, segments);
}

TEST_F(EwfSourceTest, FindsSegmentsPastE99WithFewFilesOpen) {
  const ByteView whole_chunks = ByteView(media()).sub(0, 200 * kChunk);
  const std::vector<fs::path> segments = write_tiny_segments(whole_chunks, folder_ / "many");
  ASSERT_EQ(segments[99].extension(), ".EAA");
  const EwfSource source({segments.front()});
  EXPECT_TRUE(ByteView(source.read_bytes(0, source.size())) == whole_chunks);
  EXPECT_THAT(source.segments().faults, IsEmpty());
}

TEST(SegmentExtension, RunsFromE01ToZzz) {
  EXPECT_EQ(ewf::segment_extension('E', 1), ".E01");
  EXPECT_EQ(ewf::segment_extension('e', 100), ".eaa");
  EXPECT_EQ(ewf::segment_extension('E', 776), ".FAA");
  EXPECT_EQ(ewf::segment_extension('E', 14971), ".ZZZ");
  EXPECT_EQ(ewf::segment_extension('E', 14972), "");
}

TEST_F(EwfSourceTest, EachMissingSegmentCostsOnlyItsOwnBytes) {
  const std::vector<fs::path> segments = split_image();
  const std::vector<Range> spans = spans_of(segments.front());
  ASSERT_EQ(spans.size(), segments.size());
  for (size_t missing = 0; missing < segments.size(); ++missing) {
    fs::rename(segments[missing], folder_ / "away");
    const EwfSource source({segments[missing == 0 ? 1 : 0]});
    EXPECT_THAT(lost_ranges(source), ElementsAre(spans[missing]));
    EXPECT_THAT(source.segments().faults,
                ElementsAre(HasSubstr(segments[missing].filename().string() + " is missing")));
    fs::rename(folder_ / "away", segments[missing]);
  }
}

TEST_F(EwfSourceTest, ASegmentBetweenTwoGapsIsNotGuessedAt) {
  const std::vector<fs::path> segments = split_image();
  const std::vector<Range> spans = spans_of(segments.front());
  fs::remove(segments[1]);
  fs::remove(segments[3]);
  const EwfSource source({segments.front()});
  EXPECT_THAT(lost_ranges(source),
              ElementsAre(Range{spans[1].offset, spans[3].end() - spans[1].offset}));
  EXPECT_THAT(source.segments().faults.back(), HasSubstr("image.E03 is not read"));
}

TEST_F(EwfSourceTest, ACutSegmentKeepsItsWholeChunksAndMovesNoOthers) {
  const std::vector<fs::path> segments = split_image();
  const Range span = spans_of(segments.front())[1];
  const uint64_t cut_chunk = (span.offset / kChunk + 12) / 4 * 4;  // One that is stored as it is.
  fs::resize_file(segments[1],
                  offset_in(segments[1], ByteView(media()).sub(cut_chunk * kChunk, 64)) + 100);
  const EwfSource source({segments.front()});
  EXPECT_THAT(lost_ranges(source),
              ElementsAre(Range{cut_chunk * kChunk, span.end() - cut_chunk * kChunk}));
  EXPECT_THAT(source.segments().faults, ElementsAre("segment image.E02 is cut short"));
}

TEST_F(EwfSourceTest, ASegmentCutInItsTableLosesNothingButIsNamed) {
  const std::vector<fs::path> segments = split_image();
  fs::resize_file(segments[2], offset_in(segments[2], ByteView("table\0\0\0"sv)) + kFirstEntry);
  const EwfSource source({segments.front()});
  EXPECT_THAT(lost_ranges(source), IsEmpty());
  EXPECT_THAT(source.segments().faults, ElementsAre("segment image.E03 is cut short"));
}

TEST_F(EwfSourceTest, ASegmentOfAnotherAcquisitionIsNotUsed) {
  const std::vector<fs::path> segments = split_image();
  const Range span = spans_of(segments.front())[1];
  write_file(folder_ / "other-media", random_bytes(2 << 20, 2));
  fs::rename(acquire(folder_ / "other-media", folder_ / "other", {"-S", "1MiB"})[1], segments[1]);
  const EwfSource source({segments.front()});
  EXPECT_THAT(lost_ranges(source), ElementsAre(span));
  EXPECT_THAT(source.segments().faults.front(), HasSubstr("another acquisition"));
}

TEST_F(EwfSourceTest, ACorruptChunkIsUnreadableWhetherCompressedOrNot) {
  const fs::path first = split_image().front();
  const uint64_t plain = offset_in(first, ByteView(media()).sub(0, 64));
  overwrite(first, plain + 1000, ByteView("spoilt"sv));
  overwrite(first, plain + kChunk + 1000, ByteView("spoilt"sv));
  const EwfSource source({first});
  Bytes part(10, 0xEE);
  EXPECT_FALSE(source.read(kChunk + 5, part));
  EXPECT_TRUE(ByteView(part).all_zero());
  EXPECT_THAT(lost_ranges(source), ElementsAre(Range{0, 2 * kChunk}));
}

TEST_F(EwfSourceTest, ACorruptTableIsReplacedByItsCopy) {
  const std::vector<fs::path> segments = split_image();
  const ByteView table("table\0\0\0"sv);
  overwrite(segments[0], offset_in(segments[0], table) + kFirstEntry, random_bytes(40, 3));
  overwrite(segments[1], offset_in(segments[1], table) + kDescriptorSize, random_bytes(8, 4));
  EXPECT_THAT(lost_ranges(EwfSource({segments.front()})), IsEmpty());
}

// libewf would copy the megabyte that this entry claims into a buffer of one chunk.
TEST_F(EwfSourceTest, AnEntryThatIsWrongInBothTablesCostsOneChunk) {
  const fs::path first = split_image().front();
  for (const std::string_view type : {"table\0\0\0"sv, "table2\0\0"sv}) {
    overwrite(first, offset_in(first, ByteView(type)) + kFirstEntry + 2 * 4,
              ByteView("\0\0\x0f\0"sv));
  }
  EXPECT_THAT(lost_ranges(EwfSource({first})), ElementsAre(Range{2 * kChunk, kChunk}));
}

TEST_F(EwfSourceTest, SectorsThatTheAcquisitionCouldNotReadAreUnreadable) {
  const ByteView chunks = ByteView(media()).sub(0, kChunk);
  const fs::path path = write_tiny_segments(chunks, folder_ / "errors", {{3, 2}}).front();
  const EwfSource source({path});
  Bytes read(kChunk);
  EXPECT_FALSE(source.read(0, read));
  EXPECT_TRUE(ByteView(read) == chunks);
  EXPECT_THAT(source.unreadable({0, kChunk}).ranges(), ElementsAre(Range{1536, 1024}));
  EXPECT_THAT(source.segments().faults, ElementsAre(HasSubstr("could not read 2 sectors")));
}

TEST_F(EwfSourceTest, NoDamageGivesWrongBytes) {
  const ByteView chunks = ByteView(media()).sub(0, 6 * kChunk);
  write_file(folder_ / "small-media", chunks);
  const fs::path path = acquire(folder_ / "small-media", folder_ / "small", {"-c", "fast"}).front();
  const Bytes sound = read_file(path);
  std::mt19937_64 random(5);
  int opened = 0;
  for (int round = 0; round < 300; ++round) {
    Bytes damaged = sound;
    const size_t near_edge = random() % 2000;  // Where the sections that are not chunks lie.
    const size_t at = round % 2 == 0 ? near_edge : sound.size() - 1 - near_edge;
    damaged[at] ^= 1 << random() % 8;
    write_file(path, ByteView(damaged).sub(0, round % 3 == 0 ? at : sound.size()));
    try {
      const EwfSource source({path});
      ++opened;
      for (Bytes read(kChunk); const uint64_t chunk : {0, 1, 2, 3, 4, 5}) {
        const bool whole = source.read(chunk * kChunk, read);
        ASSERT_TRUE(whole ? ByteView(read) == chunks.sub(chunk * kChunk, kChunk)
                          : source.unreadable({chunk * kChunk, kChunk}).total() == kChunk)
            << "round " << round;
      }
    } catch (const Error& error) {
      EXPECT_THAT(error.what(), HasSubstr("small.E01"));
    }
  }
  EXPECT_GT(opened, 150);
}

}  // namespace
}  // namespace sqlcarve::test
