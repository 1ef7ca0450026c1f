#pragma once

#include <chrono>
#include <mutex>
#include <string_view>
#include <vector>

#include "plugin/include/sqlcarve.h"
#include "plugin/module/summary.h"
#include "plugin/pipeline/job.h"

namespace sqlcarve {

template <typename Function>
struct HostCallback {
  Function function = nullptr;
  void* user = nullptr;
};

struct HostCallbacks {
  HostCallback<sqlcarve_file_fn> file;
  HostCallback<sqlcarve_row_fn> row;
  HostCallback<sqlcarve_commit_fn> commit;
  HostCallback<sqlcarve_gap_fn> gap;
  HostCallback<sqlcarve_warning_fn> warning;
  HostCallback<sqlcarve_progress_fn> progress;
};

// Tells the host what happens, in the types of the C interface and one call at a time. Thread-safe.
class Events final : public JobListener {
 public:
  Events(const HostCallbacks& host, Summary& summary) : host_(host), summary_(summary) {}

  void file(const FileEntry& entry) override;
  void database(const ExportedDatabase& database) override { summary_.count(database); }
  bool wants_rows() const override {
    return host_.row.function != nullptr || host_.commit.function != nullptr ||
           host_.gap.function != nullptr;
  }
  void rows(const ExportedRows& exported) override;
  void warning(std::string_view message) override;
  // Passes on the start and the end of a stage, and a few steps a second between. Never goes back.
  void progress(Stage stage, uint64_t done, uint64_t total) override;
  void note(std::string_view sentence) override { summary_.note(sentence); }

 private:
  const HostCallbacks host_;
  Summary& summary_;
  std::mutex mutex_;
  std::optional<Stage> stage_;
  uint64_t done_ = 0;
  std::chrono::steady_clock::time_point last_progress_;
};

}  // namespace sqlcarve
