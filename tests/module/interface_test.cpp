#include <gmock/gmock.h>
#include <tsk/libtsk.h>

#include <regex>
#include <set>

#include "plugin/base/hash.h"
#include "tests/module/samples.h"
#include "tests/module/test_host.h"
#include "tests/support/tool_run.h"

namespace sqlcarve::test {
namespace {

using ::testing::Contains;
using ::testing::ElementsAre;
using ::testing::HasSubstr;

class Interface : public ::testing::Test {
 protected:
  const Bytes database_ = messages_database(200);
  const PlantedBlob blob_{{database_}};
  const std::string database_event_ = "file 1 database " + hash_hex(HashKind::kSha256, database_);
  const ScratchFolder folder_;
};

TEST(Library, ExportsExactlyWhatTheHeaderDeclares) {
  const auto names_in = [](std::string_view text, const char* pattern) {
    const std::regex name(pattern);
    return std::set<std::string>(
        std::cregex_token_iterator(text.data(), text.data() + text.size(), name, 1), {});
  };
  const Bytes header = read_file(SQLCARVE_HEADER);
  const auto declared =
      names_in(ByteView(header).chars(), R"(SQLCARVE_API [\w *]+ (sqlcarve_\w+)\()");
  const std::string symbols = Process({"nm", "-D", "--defined-only", SQLCARVE_LIBRARY}).wait().out;
  EXPECT_THAT(declared, Contains("sqlcarve_run"));
  EXPECT_EQ(names_in(symbols, R"( [B-Zb-z] (\w+))"), declared);
  EXPECT_EQ(sqlcarve_api_version(), SQLCARVE_API_VERSION);
}

TEST(Library, NullArgumentsAreErrors) {
  EXPECT_EQ(sqlcarve_run(nullptr, "out"), SQLCARVE_ERROR);
  EXPECT_EQ(sqlcarve_get_summary(nullptr), nullptr);
  sqlcarve_cancel(nullptr);
  sqlcarve_job_free(nullptr);
  const TestHost host;
  EXPECT_EQ(sqlcarve_add_path(host.job(), nullptr), SQLCARVE_ERROR);
  EXPECT_EQ(sqlcarve_set_option(host.job(), "threads", nullptr), SQLCARVE_ERROR);
  EXPECT_EQ(sqlcarve_set_tsk_image(host.job(), nullptr), SQLCARVE_ERROR);
  EXPECT_EQ(sqlcarve_set_reader(host.job(), "name", 1, nullptr, nullptr), SQLCARVE_ERROR);
  EXPECT_EQ(sqlcarve_locate(host.job(), 0, nullptr, nullptr), SQLCARVE_ERROR);
  EXPECT_EQ(sqlcarve_run(host.job(), nullptr), SQLCARVE_ERROR);
  EXPECT_EQ(host.run(), SQLCARVE_ERROR);
  EXPECT_EQ(host.error(), "no evidence was given");
}

TEST(Library, AnUnknownOptionIsAnErrorThatTheNextCallClears) {
  const TestHost host;
  EXPECT_EQ(sqlcarve_set_option(host.job(), "colour", "red"), SQLCARVE_ERROR);
  EXPECT_THAT(host.error(), HasSubstr("colour"));
  host.set("threads", "3");
  EXPECT_EQ(host.error(), "");
}

TEST(Library, PrintableCountsLikeSnprintf) {
  std::array<char, 6> out{};
  EXPECT_EQ(sqlcarve_printable("a\x1b[2J", out.data(), out.size()), 8U);
  EXPECT_STREQ(out.data(), "a\\x1b");
}

TEST_F(Interface, EvidenceIsOfOneKind) {
  const TestHost host(blob_.bytes);
  EXPECT_EQ(sqlcarve_add_path(host.job(), "disk.raw"), SQLCARVE_ERROR);
  EXPECT_THAT(host.error(), HasSubstr("already"));
}

TEST_F(Interface, PathTskImageAndReaderGiveTheSameEvents) {
  write_file(folder_ / "blob", blob_.bytes);
  const TestHost by_path;
  sqlcarve_add_path(by_path.job(), (folder_ / "blob").c_str());
  ASSERT_EQ(by_path.run(), SQLCARVE_OK) << by_path.error();
  ASSERT_EQ(by_path.events.at(0), database_event_);

  TestHost by_reader(blob_.bytes);
  by_reader.longest_read = 1000;
  EXPECT_EQ(by_reader.run(), SQLCARVE_OK);
  EXPECT_EQ(by_reader.events, by_path.events);

  const std::unique_ptr<TSK_IMG_INFO, void (*)(TSK_IMG_INFO*)> image(
      tsk_img_open_utf8_sing((folder_ / "blob").c_str(), TSK_IMG_TYPE_RAW, 0), tsk_img_close);
  const TestHost by_handle;
  sqlcarve_set_tsk_image(by_handle.job(), image.get());
  EXPECT_EQ(by_handle.run(), SQLCARVE_OK);
  EXPECT_EQ(by_handle.events, by_path.events);
  char byte = 0;
  EXPECT_EQ(tsk_img_read(image.get(), 0, &byte, 1), 1) << "the host's image stays open";
}

TEST_F(Interface, CommitsAndGapsNeedNoCallbackForRows) {
  FixtureDatabase database("PRAGMA journal_mode=WAL;" + messages_sql(20));
  write_file(folder_ / "sms.db", database.bytes());
  write_file(folder_ / "sms.db-wal", database.wal());
  const TestHost host;
  sqlcarve_add_path(host.job(), (folder_ / "sms.db").c_str());
  std::vector<std::string> told;
  const auto on_commit = [](void* user, const sqlcarve_commit* commit) {
    const sqlcarve_changed_rows& deleted = commit->changes[0]->deleted;
    if (deleted.count == 0) return;
    static_cast<decltype(told)*>(user)->push_back(
        "commit " + std::to_string(commit->commit) + " of " + commit->changes[0]->table +
        " up to " + std::to_string(deleted.runs[deleted.run_count - 1].last));
  };
  const auto on_gap = [](void* user, const sqlcarve_gap* gap) {
    if (gap->rowids.first != 8) return;
    static_cast<decltype(told)*>(user)->push_back(std::string(gap->basis[0]) + " from " +
                                                  gap->made.not_before + " by commit " +
                                                  std::to_string(gap->ended->commit));
  };
  sqlcarve_on_commit(host.job(), on_commit, &told);
  sqlcarve_on_gap(host.job(), on_gap, &told);
  sqlcarve_on_row(host.job(), nullptr, nullptr);
  ASSERT_EQ(host.run(), SQLCARVE_OK) << host.error();
  EXPECT_THAT(told, ElementsAre("commit 3 of message up to 18",
                                "between_rows from 2023-11-14T22:20:27Z by commit 3"));
  EXPECT_EQ(sqlcarve_get_summary(host.job())->missing_rows, 4U);
}

TEST_F(Interface, RowsAreThoseOfRecordsJsonl) {
  TestHost host(blob_.bytes);
  std::vector<nlohmann::json> rows;
  host.on_row = [&](const sqlcarve_row& row) {
    nlohmann::json& line = rows.emplace_back();
    line = {{"file", row.file}, {"status", row.status}, {"image_offset", row.image_offset}};
    if (row.table == nullptr || std::string(row.table) != "message") return;
    const sqlcarve_value& body = *row.values[2];
    EXPECT_STREQ(body.column, "body");
    EXPECT_EQ(body.type, SQLCARVE_TEXT);
    line["time"] = {{"value", row.time->value},
                    {"column", row.values[row.time->position]->column},
                    {"epoch", row.time->epoch}};
    line["body"] = std::string(static_cast<const char*>(body.bytes), body.size);
    line["sent"] = row.values[3]->integer;
  };
  ASSERT_EQ(host.run(), SQLCARVE_OK);
  std::vector<nlohmann::json> written;
  for (const nlohmann::json& record : read_json_lines(host.output() / "records.jsonl")) {
    nlohmann::json& line = written.emplace_back();
    for (const char* key : {"file", "status", "image_offset"}) line[key] = record[key];
    if (record["table"] != "message") continue;
    line["time"] = record["time"];
    line["body"] = record["values"][2];
    line["sent"] = record["values"][3];
  }
  EXPECT_EQ(rows, written);
  const sqlcarve_summary& summary = *sqlcarve_get_summary(host.job());
  EXPECT_EQ(summary.databases, 1U);
  EXPECT_EQ(summary.recovered_rows, 40U);
  EXPECT_EQ(summary.live_rows + summary.recovered_rows, rows.size());
  EXPECT_EQ(summary.report, host.output() / "report.html");
}

TEST_F(Interface, ProgressGoesThroughTheStagesAndNeverBack) {
  TestHost host(blob_.bytes);
  std::vector<std::string> stages;
  uint64_t done = 0;
  host.on_progress = [&](const sqlcarve_progress& progress) {
    if (stages.empty() || stages.back() != progress.stage) {
      stages.emplace_back(progress.stage);
      done = 0;
    }
    EXPECT_GE(progress.done, std::exchange(done, progress.done));
    EXPECT_LE(progress.done, progress.total);
  };
  ASSERT_EQ(host.run(), SQLCARVE_OK);
  EXPECT_THAT(stages, ElementsAre("survey", "scan", "reassemble", "recover", "finish"));
}

TEST_F(Interface, AFailingReadCostsItsSectorsAndNoMore) {
  TestHost host(blob_.bytes);
  host.bad_range = {8192, 1024};
  ASSERT_EQ(host.run(), SQLCARVE_INCOMPLETE);
  EXPECT_THAT(host.warnings, Contains(HasSubstr("from offset 8192 to 9215")));
  EXPECT_EQ(sqlcarve_get_summary(host.job())->unreadable_bytes, 1024U);
  EXPECT_EQ(host.events.at(0), database_event_);
}

TEST_F(Interface, AnExceptionFromACallbackStopsAtTheEdge) {
  TestHost host(blob_.bytes);
  host.on_row = [](const sqlcarve_row&) { throw 42; };
  EXPECT_EQ(host.run(), SQLCARVE_ERROR);
  EXPECT_EQ(sqlcarve_get_summary(host.job()), nullptr);
}

TEST_F(Interface, CancelAppliesToOneCall) {
  const TestHost host(blob_.bytes);
  sqlcarve_cancel(host.job());
  EXPECT_EQ(host.run(), SQLCARVE_CANCELLED);
  EXPECT_FALSE(std::filesystem::exists(host.output()));
  EXPECT_EQ(host.run(), SQLCARVE_OK);
}

TEST_F(Interface, AFolderInUseIsRefused) {
  TestHost first(blob_.bytes);
  const TestHost second(blob_.bytes);
  second.set("resume", "1");
  first.on_file = [&](const sqlcarve_file&) {
    EXPECT_EQ(second.run(first.output()), SQLCARVE_ERROR);
  };
  EXPECT_EQ(first.run(), SQLCARVE_OK);
  EXPECT_THAT(second.error(), HasSubstr("another run"));
}

}  // namespace
}  // namespace sqlcarve::test
