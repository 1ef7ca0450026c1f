#pragma once

#include <chrono>
#include <functional>
#include <string>
#include <string_view>

#include "plugin/model/run_info.h"

namespace sqlcarve {

// Gathers what run.json will say, and tells the host of each warning. One thread at a time.
class RunLog {
 public:
  using WarningCallback = std::function<void(std::string_view)>;

  explicit RunLog(WarningCallback on_warning) : on_warning_(std::move(on_warning)) {}

  RunInfo& info() { return info_; }

  void start_clock() { info_.started = seconds_now(); }
  void stop_clock() { info_.ended = seconds_now(); }

  void warn(std::string message) {
    constexpr size_t kMostWarnings = 100'000;
    if (info_.warnings.size() > kMostWarnings) return;
    if (info_.warnings.size() == kMostWarnings) {
      message = "there are more than 100,000 warnings; the rest are left out";
    }
    on_warning_(message);
    info_.warnings.push_back(std::move(message));
  }

  // Some of the evidence could not be read, or is not what it should be.
  void fault(std::string message) {
    info_.evidence_faults = true;
    warn(std::move(message));
  }

  // Something that may hold a database was not seen into.
  void not_opened(NotOpened entry) {
    constexpr size_t kMostListed = 1'000'000;
    std::vector<NotOpened>& listed = info_.not_opened;
    if (listed.size() >= kMostListed || (!listed.empty() && listed.back().name == entry.name))
      return;
    listed.push_back(std::move(entry));
    if (listed.size() == kMostListed)
      warn("a million things were not opened; any further ones are not listed");
  }

 private:
  static int64_t seconds_now() {
    return std::chrono::system_clock::to_time_t(std::chrono::system_clock::now());
  }

  const WarningCallback on_warning_;
  RunInfo info_;
};

}  // namespace sqlcarve
