#include <gmock/gmock.h>

#include <thread>

#include "tests/module/samples.h"
#include "tests/module/test_host.h"

namespace sqlcarve::test {
namespace {

void ask_for_everything(const TestHost& host, int threads) {
  host.set("export", "jsonl,sqlite,html,csv,dfxml,body");
  host.set("verify", "1");
  host.set("threads", std::to_string(threads));
}

const TestHost& unbroken_run() {
  static const std::unique_ptr<TestHost> host = [] {
    auto made = std::make_unique<TestHost>(varied_blob().bytes);
    ask_for_everything(*made, 1);
    EXPECT_EQ(made->run(), SQLCARVE_OK);
    EXPECT_EQ(sqlcarve_get_summary(made->job())->databases, varied_blob().offsets.size());
    return made;
  }();
  return *host;
}

TEST(Threads, ResultsAndEventsAreTheSameForAnyNumber) {
  for (const int threads : {2, 7}) {
    const TestHost host(varied_blob().bytes);
    ask_for_everything(host, threads);
    ASSERT_EQ(host.run(), SQLCARVE_OK);
    EXPECT_EQ(results_in(host.output()), results_in(unbroken_run().output())) << threads;
    EXPECT_TRUE(host.events == unbroken_run().events) << threads;
  }
}

TEST(Threads, CancellingOneRunLeavesAnotherAlone) {
  const TestHost survivor(varied_blob().bytes);
  ask_for_everything(survivor, 2);
  TestHost cancelled(varied_blob().bytes);
  cancelled.on_row = [&](const sqlcarve_row&) { sqlcarve_cancel(cancelled.job()); };
  {
    const std::jthread other([&] { EXPECT_EQ(survivor.run(), SQLCARVE_OK); });
    EXPECT_EQ(cancelled.run(), SQLCARVE_CANCELLED);
  }
  EXPECT_EQ(results_in(survivor.output()), results_in(unbroken_run().output()));
}

TEST(Threads, ARunCancelledAtEveryStageEndsAsAnUnbrokenOne) {
  TestHost host(varied_blob().bytes);
  ask_for_everything(host, 3);
  host.set("resume", "1");
  for (const std::string stage : {"survey", "scan", "reassemble", "recover", "finish"}) {
    host.on_progress = [&](const sqlcarve_progress& progress) {
      if (progress.stage == stage) sqlcarve_cancel(host.job());
    };
    ASSERT_EQ(host.run(), SQLCARVE_CANCELLED) << stage << host.error();
  }
  host.on_progress = nullptr;
  ASSERT_EQ(host.run(), SQLCARVE_OK) << host.error();
  EXPECT_EQ(results_in(host.output()), results_in(unbroken_run().output()));
}

TEST(Resume, DoesNotScanAgainAndRemembersWhatWasUnreadable) {
  // Each run looks for traces of a file system in the first 64 MiB. The scan alone reads the rest.
  const PlantedBlob blob({messages_database(50)}, 80 << 20);
  TestHost first(blob.bytes);
  first.bad_range = {(69 << 20) + (64 << 10), 512};
  first.on_file = [&](const sqlcarve_file&) { sqlcarve_cancel(first.job()); };
  ASSERT_EQ(first.run(), SQLCARVE_CANCELLED);

  TestHost second(blob.bytes);
  second.bad_range = first.bad_range;
  second.set("resume", "1");
  ASSERT_EQ(second.run(first.output()), SQLCARVE_INCOMPLETE) << second.error();
  EXPECT_LT(second.bytes_read, blob.bytes.size() / 2);
  const sqlcarve_summary& summary = *sqlcarve_get_summary(second.job());
  EXPECT_EQ(summary.unreadable_bytes, 512U);
  EXPECT_EQ(summary.recovered_rows, 10U);
}

}  // namespace
}  // namespace sqlcarve::test
