// Evidence that shrinks during a run, as when a share drops or a file is copied anew.
#include <gmock/gmock.h>

#include "tests/module/samples.h"
#include "tests/module/test_host.h"
#include "tests/support/tool_run.h"

namespace sqlcarve::test {
namespace {

TEST(ReadFaults, AnInputThatShrinksAfterTheSurveyIsNamed) {
  for (const std::string name : {"case/a.db", "case/a.tar"}) {
    const ScratchFolder folder;
    std::filesystem::create_directory(folder / "case");
    write_file(folder / "a.db", messages_database(2000));
    Process({"tar", "cf", folder / "a.tar", "-C", folder / "", "a.db"}).wait();
    std::filesystem::path evidence = folder / name;
    std::filesystem::rename(folder / evidence.filename(), evidence);
    const TestHost host;
    sqlcarve_add_path(host.job(), (folder / "case").c_str());
    sqlcarve_on_progress(
        host.job(),
        [](void* path, const sqlcarve_progress* progress) {
          if (std::string_view(progress->stage) != "survey")
            std::filesystem::resize_file(*static_cast<std::filesystem::path*>(path), 8192);
        },
        &evidence);
    EXPECT_EQ(sqlcarve_run(host.job(), (folder / "out").c_str()), SQLCARVE_INCOMPLETE) << name;
    const Bytes run = read_file(folder / "out/run.json");
    EXPECT_THAT(std::string(ByteView(run).chars()),
                testing::ContainsRegex(name + " (could not be read|changed during the run)"));
  }
}

}  // namespace
}  // namespace sqlcarve::test
