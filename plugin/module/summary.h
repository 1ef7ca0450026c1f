#pragma once

#include <filesystem>
#include <map>
#include <string>
#include <vector>

#include "plugin/export/results.h"
#include "plugin/include/sqlcarve.h"
#include "plugin/model/run_info.h"

namespace sqlcarve {

// What a run found, counted as it passes, and in the end as the host sees it.
class Summary {
 public:
  Summary() = default;
  Summary(const Summary&) = delete;
  Summary& operator=(const Summary&) = delete;

  void count(const FileEntry& file);
  void count(const ExportedDatabase& database);
  void note(std::string_view sentence);
  // Call once, after the others.
  void close(const RunInfo& run, const std::filesystem::path& folder);

  const sqlcarve_summary& view() const { return view_; }
  bool evidence_faults() const { return evidence_faults_; }

 private:
  void explain_no_files(const RunInfo& run);
  void describe_not_opened(const RunInfo& run);
  void explain_no_rows();
  void describe_hashes(const RunInfo& run);

  sqlcarve_summary view_{};
  uint64_t allocation_unknown_ = 0;
  bool evidence_faults_ = false;
  std::map<std::string, uint64_t> explanations_;  // And how many databases have each.
  uint64_t other_explanations_ = 0;
  std::string report_;
  std::vector<std::string> notes_;
  std::vector<const char*> note_pointers_;
};

}  // namespace sqlcarve
