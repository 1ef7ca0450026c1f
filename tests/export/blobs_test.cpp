#include <gmock/gmock.h>

#include "plugin/values/decode/file_type.h"
#include "tests/export/scripted_export.h"

namespace sqlcarve::test {

using output::FileType;
using output::recognise_file;

namespace {

std::string picture(size_t size) { return "\x89PNG\r\n\x1A\n" + std::string(size - 8, 'p'); }

std::string_view extension_of(const std::string& start) {
  const std::string content = start + std::string(40, '\0');
  return recognise_file(ByteView(content)).value_or(FileType()).extension;
}

}  // namespace

using nlohmann::json;

TEST(Blobs, APictureBecomesAFileWithItsExtentsAndItsRow) {
  Script script;
  script.row(script.table("photos", {"id", "data"}),
             {Value(), script.blob(picture(300), {{0, 400, 200}, {1, 56, 100}})},
             RowStatus::kRecovered);
  FoundFile database = found_file(std::string(1024, 'd'));
  database.entry.extents = {{0, 9000, 512}, {512, 2000, 512}};
  Output out;
  out.run({{database, found_file(std::string(200, 'w'), 50000, FileKind::kWal)}}, playing(script));
  const json blob = out.lines(kFilesFile).at(2);
  EXPECT_THAT(blob["path"].get<std::string>(), testing::EndsWith(".png"));
  EXPECT_EQ(out.text(blob["path"].get<std::string>()), picture(300));
  EXPECT_EQ(blob["sha256"], out.tree().at(blob["path"]));
  EXPECT_EQ(blob["extents"], json::parse("[[0,9400,112], [112,2000,88], [200,50056,100]]"));
  EXPECT_EQ(blob["parent"], 1);
  EXPECT_EQ(blob["row"], json::parse(R"({"table": "photos", "column": "data", "position": 1,
      "rowid": 1, "status": "recovered", "file": 1, "page": 1, "offset": 1})"));
  EXPECT_EQ(out.lines(kRecordsFile).at(0)["values"][1],
            json({{"sha256", blob["sha256"]}, {"file", 3}}));
}

TEST(Blobs, EqualOnesAreStoredOnceAndLinkedFromEachRow) {
  Script script;
  for (int i = 0; i < 40; ++i) script.row(std::nullopt, {script.blob(picture(100))});
  Output out;
  out.run(script);
  const json last = out.lines(kFilesFile).at(40);
  EXPECT_EQ(last["duplicate_of"], 2);
  EXPECT_EQ(last["row"]["rowid"], 40);
  EXPECT_EQ(out.lines(kRecordsFile).at(39)["values"][0]["file"], last["id"]);
  EXPECT_EQ(
      std::ranges::count_if(out.tree(), [](auto& file) { return file.first.starts_with("blobs"); }),
      1);
}

TEST(Blobs, UnrecognisedOnesAreExtractedOnlyWhenLarge) {
  Script script;
  script.row(std::nullopt,
             {script.blob(std::string(16383, 'x')), script.blob(std::string(16384, 'x'))});
  Output out;
  out.run(script);
  const json values = out.lines(kRecordsFile).at(0)["values"];
  EXPECT_TRUE(values[0].contains("hex"));
  EXPECT_EQ(values[1]["file"], 2);
}

TEST(Blobs, TheStartOfALostPictureIsATruncatedFile) {
  Script script;
  script.row(std::nullopt, {script.lost({}, script.blob(picture(100)))}, RowStatus::kPartial);
  Output out;
  out.run(script);
  EXPECT_EQ(out.lines(kFilesFile).at(1)["status"], "truncated");
  EXPECT_EQ(out.lines(kRecordsFile).at(0)["values"][0]["prefix"]["file"], 2);
}

TEST(FileTypes, AreToldBySignature) {
  EXPECT_EQ(extension_of("\xFF\xD8\xFF\xE0"), "jpg");
  EXPECT_EQ(extension_of("GIF89a"), "gif");
  EXPECT_EQ(extension_of("RIFF1234WEBP"), "webp");
  EXPECT_EQ(extension_of("1234ftypheic"), "heic");
  EXPECT_EQ(extension_of("%PDF-1.7"), "pdf");
  EXPECT_EQ(extension_of("bplist00"), "plist");
  EXPECT_EQ(extension_of("<?xml version='1.0'?><plist>"), "plist");
  EXPECT_EQ(extension_of("\x1F\x8B\x08"), "gz");
  EXPECT_EQ(extension_of("\3757zXZ"), "xz");
  EXPECT_EQ(extension_of("<svg onload='alert(1)'>"), "");
  EXPECT_EQ(extension_of(std::string("\0\0\1\0", 4)), "");
  EXPECT_FALSE(recognise_file(ByteView("\xFF\xD8\xFF is 16 bytes.")));
}

}  // namespace sqlcarve::test
