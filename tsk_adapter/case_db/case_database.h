// Registers results in a case database of The Sleuth Kit (tsk_loaddb) or of a closed Autopsy case.
#pragma once

#include <cstdint>
#include <filesystem>
#include <string>
#include <vector>

#include "plugin/base/context.h"
#include "plugin/evidence/images/disk_image.h"

namespace sqlcarve {

struct CaseCounts {
  uint64_t carved = 0;    // New entries that are read from the image.
  uint64_t derived = 0;   // New entries that are read from the output folder.
  uint64_t existing = 0;  // Results that the case already held.
  uint64_t copies = 0;    // Further copies of a registered file, left out.
  std::vector<std::string> warnings;
};

// Construct it before the scan, and register once the output folder is finished. The case is not
// held open or locked in between.
class CaseDatabase {
 public:
  // Throws Error if `file` is no case, has an unknown schema, is locked or read-only, or does not
  // hold `image`.
  CaseDatabase(std::filesystem::path file, const DiskImage& image);

  // One transaction, in flat memory. Throws Error or Cancelled, and then the case is unchanged.
  CaseCounts register_results(const std::filesystem::path& output_folder,
                              const Context& context) const;

 private:
  std::filesystem::path file_;
  bool is_behind_layer_;
  int64_t image_id_ = 0;
};

}  // namespace sqlcarve
