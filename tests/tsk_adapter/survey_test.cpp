#include "tsk_adapter/survey.h"

#include <gmock/gmock.h>

#include <random>
#include <sstream>

#include "plugin/base/hash.h"
#include "plugin/evidence/survey/host_plan.h"
#include "tests/images/test_image.h"

namespace sqlcarve::test {
namespace {

using testing::Contains;
using testing::ElementsAre;
using testing::HasSubstr;
using testing::IsEmpty;
using testing::ThrowsMessage;

constexpr int64_t kPlantedTime = 1710754200;
constexpr uint64_t kMiB = 1 << 20;

struct Surveyed {
  Surveyed(Bytes media, const SurveyOptions& options)
      : image(std::make_shared<MemorySource>(std::move(media))),
        space(survey(image, options, {.threads = 2})) {}
  Surveyed(const std::string& recipe, const SurveyOptions& options)
      : image({test_image(recipe).path}), space(survey(image, options, {.threads = 2})) {}

  const ListedFile* find(const std::string& name) const {
    for (const Volume& volume : space.volumes) {
      const auto found = std::ranges::find(volume.files, name, &ListedFile::name);
      if (found != volume.files.end()) return &*found;
    }
    return nullptr;
  }

  std::string sha256(const ListedFile& file) const {
    const ExtentSource mapped(image, file.extents, file.size);
    const Source& content = file.content ? *file.content : static_cast<const Source&>(mapped);
    return hash_hex(HashKind::kSha256, content.read_bytes(0, file.size));
  }

  bool scans(const PlantedFile& file) const {
    RangeSet scan;
    for (const Volume& volume : space.volumes) scan.add(volume.scan);
    return std::ranges::all_of(file.extents, [&](const Extent& extent) {
      return scan.contains({extent.image_offset, extent.length});
    });
  }

  std::vector<std::string> descriptions() const {
    std::vector<std::string> all;
    all.reserve(space.volumes.size());
    for (const Volume& volume : space.volumes) all.push_back(volume.description);
    return all;
  }

  Image image;
  SearchSpace space;
};

class FileSystemSurvey : public testing::TestWithParam<std::pair<std::string, std::string>> {
 protected:
  const std::string& recipe_ = GetParam().first;
};

TEST_P(FileSystemSurvey, EachScopeCoversWhatItShould) {
  for (const Scope scope :
       {Scope::kUnallocated, Scope::kAllocated, Scope::kEverything, Scope::kAllBlocks}) {
    const Surveyed found(recipe_, {.scope = scope});
    EXPECT_THAT(found.descriptions(), ElementsAre(GetParam().second));
    EXPECT_THAT(found.space.warnings, IsEmpty());
    for (const PlantedFile& planted : test_image(recipe_).files) {
      SCOPED_TRACE(planted.name + " in scope " + std::to_string(static_cast<int>(scope)));
      const bool in_scope = scope != (planted.deleted ? Scope::kAllocated : Scope::kUnallocated);
      const ListedFile* listed = found.find(planted.name);
      EXPECT_EQ(listed != nullptr && !listed->reference_only, in_scope && planted.kind != "other");
      EXPECT_EQ(listed != nullptr && listed->reference_only,
                !in_scope && !planted.deleted && planted.kind != "other");
      EXPECT_EQ(found.scans(planted), scope == Scope::kAllBlocks || (in_scope && planted.deleted));
    }
  }
}

TEST_P(FileSystemSurvey, GivesEachFileItsRunsAndTimeOnTheClusterGrid) {
  const Surveyed found(recipe_, {.scope = Scope::kEverything});
  const Volume& volume = found.space.volumes.front();
  for (const PlantedFile& planted : test_image(recipe_).files) {
    SCOPED_TRACE(planted.name);
    if (planted.kind == "other") continue;
    const ListedFile* file = found.find(planted.name);
    ASSERT_NE(file, nullptr);
    EXPECT_EQ(file->extents, planted.extents);
    EXPECT_EQ(found.sha256(*file), planted.sha256);
    EXPECT_EQ(file->deleted, planted.deleted);
    EXPECT_EQ(file->extents_recorded, !(planted.deleted && recipe_.starts_with("fat")));
    EXPECT_EQ(file->listing.modified, kPlantedTime);
    EXPECT_EQ((file->extents.front().image_offset - volume.cluster_origin) % volume.cluster_size,
              0);
  }
}

INSTANTIATE_TEST_SUITE_P(Kinds, FileSystemSurvey,
                         testing::Values(std::pair("ext2", "ext2"), std::pair("ext3", "ext3"),
                                         std::pair("ext4", "ext4"), std::pair("fat12", "FAT12"),
                                         std::pair("fat16", "FAT16"), std::pair("fat32", "FAT32"),
                                         std::pair("exfat", "exFAT"), std::pair("ntfs", "NTFS")),
                         [](const auto& test) { return test.param.first; });

TEST(Survey, ReadsResidentSparseCompressedAndJournaledFiles) {
  for (const std::string recipe : {"ntfs-special", "ext4-special"}) {
    const Surveyed found(recipe, {.scope = Scope::kEverything});
    for (const PlantedFile& planted : test_image(recipe).files) {
      SCOPED_TRACE(planted.name);
      const ListedFile* file = found.find(planted.name);
      ASSERT_NE(file, nullptr);
      EXPECT_EQ(found.sha256(*file), planted.sha256);
      EXPECT_TRUE(planted.extents.empty() || file->extents == planted.extents);
    }
  }
}

TEST(Survey, AResidentFilesExtentsLeadAroundTheFixUps) {
  const Surveyed found("ntfs-special", {.scope = Scope::kAllocated});
  ListedFile file = *found.find("/r.db");
  file.content.reset();
  EXPECT_EQ(file.extents.size(), 3);
  EXPECT_EQ(found.sha256(file), test_image("ntfs-special").file("/r.db").sha256);
}

TEST(Survey, FindsTheFilesOfALostFolder) {
  const Surveyed found("fat-lost-folder", {});
  const ListedFile* file = found.find("/$OrphanFiles/_rphaned.db");
  ASSERT_NE(file, nullptr);
  EXPECT_EQ(file->extents, test_image("fat-lost-folder").files.front().extents);
}

TEST(Survey, VolumesAndGapsCoverTheImage) {
  const Surveyed found("mbr", {});
  const std::string gap = "gap between partitions";
  EXPECT_THAT(found.descriptions(),
              ElementsAre(gap, "FAT12", gap, "ext4", "unrecognised volume", gap));
  uint64_t position = 0;
  for (const Volume& volume : found.space.volumes) {
    EXPECT_EQ(volume.range.offset, position);
    position = volume.range.end();
  }
  EXPECT_EQ(position, found.image.size());
}

TEST(Survey, AllocatedScopeSaysWhatItLeavesOut) {
  const Surveyed found("mbr", {.scope = Scope::kAllocated});
  for (const Volume& volume : found.space.volumes) EXPECT_TRUE(volume.scan.empty());
  EXPECT_THAT(found.space.warnings, ElementsAre(HasSubstr("With -a it is not searched")));
}

TEST(Survey, AnOffsetSelectsOneVolume) {
  const Surveyed found("mbr", {.sector_offset = 63});
  ASSERT_THAT(found.descriptions(), ElementsAre("FAT12"));
  EXPECT_EQ(found.space.volumes.front().range, (Range{63 * 512, 2 * kMiB}));

  Bytes without_table = read_file(test_image("mbr").path);
  std::fill_n(without_table.begin(), 512, 0);
  const Surveyed lone(without_table, {.sector_offset = 6144});
  ASSERT_THAT(lone.descriptions(), ElementsAre("ext4"));
  EXPECT_EQ(lone.space.volumes.front().range, (Range{3 * kMiB, 4 * kMiB}));
}

TEST(Survey, AnOffsetWithNoFileSystemGetsAWarning) {
  const Surveyed found("mbr", {.sector_offset = 62});
  EXPECT_THAT(found.space.warnings,
              ElementsAre(HasSubstr("at byte 31744 has traces of FAT12 at byte 512")));
}

TEST(Survey, ACompressedImageIsSaidToNeedUnpacking) {
  const ScratchFolder folder;
  write_file(folder / "disk", Bytes(kMiB));
  run_command({"gzip", folder / "disk"});
  const Surveyed found(read_file(folder / "disk.gz"), {});
  EXPECT_THAT(found.space.warnings, ElementsAre(HasSubstr("(gzip), which was not unpacked")));
  EXPECT_EQ(found.space.volumes.front().scan.total(), found.image.size());
}

TEST(Survey, AForcedTypeThatDoesNotOpenIsSearchedWhole) {
  const Surveyed found("fat12", {.file_system_type = "ntfs"});
  EXPECT_THAT(found.space.warnings, ElementsAre(HasSubstr("will not open as ntfs")));
  EXPECT_EQ(found.space.volumes.front().scan.total(), found.image.size());
}

TEST(Survey, RejectsWrongOptions) {
  const auto rejects = [](const SurveyOptions& options, const std::string& words) {
    EXPECT_THAT([&] { return Surveyed("fat12", options); }, ThrowsMessage<Error>(HasSubstr(words)));
  };
  rejects({.sector_offset = UINT64_MAX}, "beyond the end");
  rejects({.file_system_type = "zfs"}, "unknown file system type");
  rejects({.pool_type = "zfs"}, "unknown pool type");
  rejects({.pool_volume_block = 7}, "no pool has a volume at block 7");
}

TEST(Survey, ABlobIsSearchedWholeInEveryScope) {
  for (const size_t size : {1, 511, 1 << 20}) {
    const Surveyed found(random_bytes(size, size), {.scope = Scope::kAllocated});
    ASSERT_THAT(found.descriptions(), ElementsAre("unrecognised volume"));
    EXPECT_THAT(found.space.volumes.front().scan.ranges(), ElementsAre(Range{0, size}));
    EXPECT_THAT(found.space.warnings, IsEmpty());
  }
}

std::string described(const SearchSpace& space) {
  std::ostringstream text;
  for (const std::string& warning : space.warnings) text << warning << '\n';
  for (const Volume& volume : space.volumes) {
    text << volume.description << ' ' << volume.range.offset << '+' << volume.range.length << ' '
         << volume.cluster_origin << '+' << volume.cluster_size << '\n';
    for (const Range range : volume.scan)
      text << "scan " << range.offset << '+' << range.length << '\n';
    for (const ListedFile& file : volume.files) {
      const FileListing& listing = file.listing;
      text << file.name << ' ' << file.size << ' ' << file.deleted << file.extents_recorded << ' '
           << listing.inode << ' ' << listing.accessed << ' ' << listing.modified << ' '
           << listing.changed << ' ' << listing.created << '\n';
      for (const Extent& extent : file.extents) {
        text << extent.file_offset << ' ' << extent.image_offset << '+' << extent.length << '\n';
      }
      if (file.content)
        text << hash_hex(HashKind::kMd5, file.content->read_bytes(0, file.size)) << '\n';
    }
  }
  return text.str();
}

TEST(Survey, OurOwnReadersAgreeWithLibtsk) {
  for (const std::string recipe :
       {"ext2", "ext3", "ext4", "ext4-special", "fat12", "fat16", "fat32", "fat-lost-folder",
        "exfat", "ntfs", "ntfs-special", "mbr", "gpt-4096"}) {
    const SurveyOptions options{.scope = Scope::kEverything};
    const Surveyed found(recipe, options);
    EXPECT_EQ(described(survey_without_libtsk(found.image, options, {})), described(found.space))
        << recipe;
  }
}

// An image in which one range cannot be read.
class SpoiltSource final : public Source {
 public:
  SpoiltSource(const std::filesystem::path& path, Range spoilt) : file_(path) {
    spoilt_.add(spoilt);
  }

  uint64_t size() const override { return file_.size(); }
  RangeSet unreadable(Range window) const override { return spoilt_.within(window); }
  bool read(uint64_t offset, std::span<uint8_t> out) const override {
    const bool whole = file_.read(offset, out);
    const RangeSet lost = unreadable({offset, out.size()});
    for (const Range range : lost) std::fill_n(&out[range.offset - offset], range.length, 0);
    return whole && lost.empty();
  }

 private:
  FileSource file_;
  RangeSet spoilt_;
};

TEST(Survey, AnUnreadableBitmapWidensTheSearch) {
  const std::filesystem::path path = test_image("ext2").path;
  const uint64_t bitmap = ByteView(read_file(path)).le32(4096) * uint64_t{4096};
  const Image image(std::make_shared<SpoiltSource>(path, Range{bitmap, 512}));
  const SearchSpace space = survey(image, {}, {});
  EXPECT_THAT(space.warnings, Contains(HasSubstr("allocation map")));
  EXPECT_EQ(space.volumes.front().scan.total(), image.size());
}

TEST(Survey, AnUnreadableFolderIsNamed) {
  const std::filesystem::path path = test_image("ext2").path;
  const uint64_t entry = offset_in(path, ByteView(std::string_view("no-extension-wal")));
  const Image image(std::make_shared<SpoiltSource>(path, Range{entry, 1}));
  EXPECT_THAT(survey(image, {.scope = Scope::kAllocated}, {}).faults,
              ElementsAre(HasSubstr("the first being /data/")));
}

TEST(Survey, DamagedMetadataNeverLeadsOutsideTheImage) {
  for (const std::string recipe : {"ext2", "fat12", "exfat"}) {
    const Bytes sound = read_file(test_image(recipe).path);
    const uint64_t metadata_end = test_image(recipe).files.front().extents.front().image_offset;
    std::mt19937_64 random(1);
    for (int round = 0; round < 20; ++round) {
      Bytes damaged = sound;
      for (int hits = 0; hits < 12;) {
        uint8_t& byte = damaged[random() % metadata_end];
        if (byte != 0) byte = static_cast<uint8_t>(random()), ++hits;
      }
      const Surveyed found(std::move(damaged), {.scope = Scope::kEverything});
      for (const SearchSpace& space :
           {found.space, survey_without_libtsk(found.image, {.scope = Scope::kEverything}, {})}) {
        for (const Volume& volume : space.volumes) {
          EXPECT_EQ(volume.scan.within({0, sound.size()}), volume.scan) << recipe << round;
        }
      }
    }
  }
}

// Unscreened, libtsk follows a null pointer once a volume's object map lacks the root of its tree.
TEST(Survey, ADamagedApfsObjectIsAWarning) {
  constexpr size_t kBlock = 4096;
  const Bytes sound = read_file(test_image("apfs").path);
  size_t objects = 0;
  for (size_t at = 3 * kBlock; at < sound.size(); at += kBlock) {
    const ByteView block = ByteView(sound).sub(at, kBlock);
    if (block.le64(16) != 1 || (block.le16(24) != 2 && block.le16(24) < 11)) continue;
    ++objects;
    Bytes damaged = sound;
    std::fill_n(&damaged[at + 56], kBlock - 56, 0x5A);
    const Surveyed found(std::move(damaged), {.scope = Scope::kEverything});
    EXPECT_THAT(found.space.warnings, ElementsAre(HasSubstr("will not open"))) << at;
  }
  EXPECT_EQ(objects, 10);
}

TEST(Survey, StopsWhenCancelled) {
  const std::atomic<bool> cancelled = true;
  EXPECT_THROW(survey(Image({test_image("ntfs").path}), {}, {.cancelled = &cancelled}), Cancelled);
}

}  // namespace
}  // namespace sqlcarve::test
