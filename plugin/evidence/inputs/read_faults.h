#pragma once

#include <map>
#include <memory>
#include <mutex>
#include <optional>

#include "plugin/base/source.h"
#include "plugin/evidence/inputs/resume_log.h"
#include "plugin/evidence/inputs/run_log.h"

namespace sqlcarve {

// The bytes of the examiner's files that could not be read, whichever stage met them. Thread-safe.
class ReadFaults {
 public:
  // The same bytes, with each failed read noted under `name`. This must outlive the result.
  std::shared_ptr<const Source> watch(std::shared_ptr<const Source> file, std::string name);
  void add(const std::string& name, const RangeSet& lost);
  // Takes those of an interrupted run, which a resumed one would not meet again, and keeps later
  // ones.
  void keep_in(const std::filesystem::path& path);
  void report(RunLog& log) const;

 private:
  mutable std::mutex mutex_;
  std::map<std::string, RangeSet> lost_;
  std::optional<ResumeLog> saved_;
};

}  // namespace sqlcarve
