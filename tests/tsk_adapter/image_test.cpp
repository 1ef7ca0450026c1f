#include "tsk_adapter/image.h"

#include <gmock/gmock.h>

#include "tests/images/test_image.h"
#include "tsk_adapter/libraries.h"
#include "tsk_adapter/tsk_image.h"

namespace sqlcarve::test {
namespace {

namespace fs = std::filesystem;
using namespace std::string_literals;
using testing::AllOf;
using testing::ElementsAre;
using testing::HasSubstr;
using testing::IsEmpty;

class ImageTest : public testing::Test {
 protected:
  static constexpr uint64_t kPiece = 256 << 10;

  ImageTest() { write_file(raw_, media_); }

  std::vector<fs::path> split(const std::vector<std::string>& names) const {
    std::vector<fs::path> paths;
    const size_t size = media_.size() / names.size();
    for (size_t i = 0; i < names.size(); ++i) {
      write_file(paths.emplace_back(folder_ / names[i]), ByteView(media_).sub(i * size, size));
    }
    return paths;
  }

  fs::path convert(const std::string& format, const std::string& options) const {
    fs::path path = folder_ / (format + " " + options);
    run_command({"qemu-img", "convert", "-O", format, "-o", options, raw_, path});
    return path;
  }

  bool holds_media(const Image& image) const {
    return ByteView(image.read_bytes(0, image.size())) == media_ &&
           ByteView(image.read_bytes(kPiece - 7, 70001)) == ByteView(media_).sub(kPiece - 7, 70001);
  }

  static std::string refusal(const fs::path& path, const ImageOptions& options = {}) {
    try {
      return "opened as " + Image({path}, options).info().format;
    } catch (const Error& error) {
      return error.what();
    }
  }

  ScratchFolder folder_;
  const Bytes media_ = random_bytes(4 * kPiece, 1);
  const fs::path raw_ = folder_ / "media";
};

TEST_F(ImageTest, JoinsSplitRawImages) {
  for (const std::vector<std::string>& names : {std::vector{"a.001"s, "a.002"s, "a.003"s, "a.004"s},
                                                {"b.000", "b.001"},
                                                {"c.aa", "c.ab"}}) {
    const std::vector<fs::path> paths = split(names);
    const Image image({paths.front()});
    EXPECT_TRUE(holds_media(image)) << names.front();
    EXPECT_EQ(image.info().segments, paths);
    EXPECT_THAT(image.info().faults, IsEmpty());
  }
  EXPECT_TRUE(holds_media(Image(split({"first", "second"}))));
}

TEST_F(ImageTest, RawSegmentsKeepTheirPlacesAfterAMissingOrCutOne) {
  const std::vector<fs::path> paths = split({"a.001", "a.002", "a.003", "a.004"});
  fs::remove(paths[1]);
  fs::resize_file(paths[2], 1000);
  const Image image({paths.front()});
  EXPECT_THAT(image.info().faults,
              ElementsAre("segment a.002 is missing", "segment a.003 is cut short"));
  EXPECT_THAT(image.unreadable({0, image.size()}).ranges(),
              ElementsAre(Range{kPiece, kPiece}, Range{2 * kPiece + 1000, kPiece - 1000}));
  Bytes read(media_.size(), 0xEE);
  EXPECT_FALSE(image.read(0, read));
  EXPECT_TRUE(ByteView(read).sub(kPiece, kPiece).all_zero());
  EXPECT_TRUE(ByteView(read).from(3 * kPiece) == ByteView(media_).from(3 * kPiece));
}

TEST_F(ImageTest, AGapInRawSegmentsShowsHoweverTheyAreNamedOrGiven) {
  for (const std::vector<std::string>& names : {std::vector{"a.001"s, "a.002"s, "a.003"s, "a.004"s},
                                                {"b.00", "b.01", "b.02", "b.03"},
                                                {"c.aa", "c.ab", "c.ac", "c.ad"}}) {
    std::vector<fs::path> paths = split(names);
    fs::remove(paths[2]);
    paths.erase(paths.begin() + 2);
    for (const std::vector<fs::path>& given : {paths, {paths.front()}}) {
      const Image image(given);
      EXPECT_THAT(image.info().faults, ElementsAre("segment " + names[2] + " is missing"));
      EXPECT_THAT(image.unreadable({0, image.size()}).ranges(),
                  ElementsAre(Range{2 * kPiece, kPiece}));
      EXPECT_TRUE(ByteView(image.read_bytes(3 * kPiece, kPiece)) ==
                  ByteView(media_).from(3 * kPiece));
    }
  }
}

TEST_F(ImageTest, LibtskNeverTakesUnreadableBytesForZeros) {
  const std::vector<fs::path> paths = split({"a.001", "a.002", "a.003", "a.004"});
  fs::remove(paths[1]);
  const Image image({paths.front()});
  const TskImage seen(image, 0, {});
  std::string buffer(100'001, '\0');
  for (const size_t length : {size_t{100}, size_t{512}, buffer.size()}) {
    for (const int shift : {-50, 0, 700}) {
      const TSK_OFF_T offset = static_cast<TSK_OFF_T>(kPiece) + shift;
      EXPECT_LT(tsk_img_read(seen.get(), offset, buffer.data(), length),
                static_cast<ssize_t>(length));
    }
  }
  EXPECT_TRUE(ByteView(seen.read(kPiece - 100, 100)) == ByteView(media_).sub(kPiece - 100, 100));
}

TEST_F(ImageTest, BytesThatVanishAfterOpeningAreUnreadable) {
  const Image image({raw_});
  fs::resize_file(raw_, kPiece);
  Bytes read(2048);
  EXPECT_FALSE(image.read(kPiece - 1024, read));
  EXPECT_THAT(image.unreadable({0, image.size()}).ranges(), ElementsAre(Range{kPiece, 1024}));
}

TEST_F(ImageTest, ReadsVirtualDisksWhateverTheirNames) {
  for (const std::string kind : {"monolithicSparse", "monolithicFlat"}) {
    const Image image({convert("vmdk", "subformat=" + kind)});
    EXPECT_EQ(image.info().format, "vmdk");
    EXPECT_TRUE(holds_media(image)) << kind;
  }
  for (const std::string kind : {"dynamic", "fixed"}) {
    const Image image({convert("vpc", "force_size=on,subformat=" + kind)});
    EXPECT_EQ(image.info().format, "vhd");
    EXPECT_TRUE(holds_media(image)) << kind;
  }
}

TEST_F(ImageTest, AVirtualDiskCutShortLosesOnlyItsEnd) {
  const fs::path path = convert("vmdk", "subformat=monolithicFlat");
  const Image image({path});
  fs::resize_file(path.string() + "-flat", 3 * kPiece);
  Bytes read(image.size());
  EXPECT_FALSE(image.read(0, read));
  EXPECT_THAT(image.unreadable({0, image.size()}).ranges(), ElementsAre(Range{3 * kPiece, kPiece}));
  EXPECT_TRUE(ByteView(read).sub(0, 3 * kPiece) == ByteView(media_).sub(0, 3 * kPiece));
}

TEST_F(ImageTest, TakesAnUncompressedDmgForRaw) {
  Bytes trailer(512);
  std::ranges::copy("koly\0\0\0\4"s, trailer.begin());
  trailer[37] = 0x10;  // A data fork of 1 MiB,
  trailer[498] = 8;    // for 2,048 sectors.
  overwrite(raw_, media_.size(), trailer);
  EXPECT_EQ(refusal(raw_), "opened as raw");
}

TEST_F(ImageTest, NamesWhatIsWrongWithTheArguments) {
  write_file(folder_ / "empty", {});
  EXPECT_THAT(refusal(folder_ / "empty"), HasSubstr("is empty"));
  EXPECT_THAT(refusal(folder_ / "absent"), HasSubstr("No such file"));
  EXPECT_THAT(refusal(raw_, {.type = "floppy"}), HasSubstr("unknown image type 'floppy'"));
  EXPECT_THAT(refusal(raw_, {.type = "ewf"}), HasSubstr("not a segment of an E01"));
  EXPECT_THAT(refusal(raw_, {.type = "vhd"}), HasSubstr("has no footer"));
  EXPECT_THAT(refusal(raw_, {.sector_size = 1000}), HasSubstr("multiple of 512"));
}

TEST_F(ImageTest, TakesTheSectorSizeFromAnE01UnlessItIsGiven) {
  const std::vector<fs::path> segments = acquire(raw_, folder_ / "image", {"-P", "4096"});
  EXPECT_EQ(Image(segments).info().sector_size, 4096);
  EXPECT_EQ(Image(segments, {.sector_size = 512}).info().sector_size, 512);
}

TEST_F(ImageTest, ReadsThroughAHostsHandleAndLeavesItOpen) {
  const TskImageHandle host = open_tsk_image({raw_}, TSK_IMG_TYPE_DETECT, 0);
  std::array<char, 512> sector{};
  ASSERT_EQ(tsk_img_read(host.get(), 0, sector.data(), sector.size()), 512);
  // The name now means another file, so only the handle leads to the evidence.
  fs::remove(raw_);
  write_file(raw_, random_bytes(media_.size(), 2));
  EXPECT_TRUE(holds_media(Image(host.get())));
  EXPECT_EQ(tsk_img_read(host.get(), kPiece, sector.data(), sector.size()), 512);
}

TEST_F(ImageTest, FindsTheDamageThatAHostsHandleHides) {
  const fs::path first = acquire(raw_, folder_ / "image", {"-c", "none"}).front();
  overwrite(first, offset_in(first, ByteView(media_).sub(kPiece, 64)), Bytes(8));
  const TskImageHandle host = open_tsk_image({first}, TSK_IMG_TYPE_DETECT, 0);
  const Image image(host.get());
  image.read_bytes(0, image.size());
  EXPECT_THAT(image.unreadable({0, image.size()}).ranges(), ElementsAre(Range{kPiece, 32768}));
}

TEST(Libraries, ListTheirTypesAndVersions) {
  EXPECT_THAT(supported_types(TypeList::kImage), HasSubstr("\tewf ("));
  EXPECT_THAT(supported_types(TypeList::kFileSystem), HasSubstr("\texfat ("));
  EXPECT_THAT(supported_types(TypeList::kPool), HasSubstr("APFS container"));
  EXPECT_EQ(evidence_library_versions().front().version, TSK_VERSION_STR);
}

}  // namespace
}  // namespace sqlcarve::test
