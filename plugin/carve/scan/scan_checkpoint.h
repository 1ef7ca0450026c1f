#pragma once

#include <filesystem>
#include <optional>

#include "plugin/base/os.h"
#include "plugin/carve/scan/descriptors.h"

namespace sqlcarve::carving {

// A ScanIndex on disk, as a series of checksummed additions, so that a scan that is killed at any
// point loses only its last one. It is scratch data, in this build's own byte order and layout.
class ScanCheckpoint {
 public:
  // Loads into the empty `index` all that was saved under the same `identity`.
  ScanCheckpoint(const std::filesystem::path& path, uint64_t identity, ScanIndex& index);

  // The image offset up to which the index was saved.
  uint64_t saved_up_to() const { return saved_up_to_; }
  // Saves what the index has gained. It now covers the image up to `offset`.
  void save(uint64_t offset);

 private:
  uint64_t load(const std::filesystem::path& path);

  const uint64_t identity_;
  ScanIndex& index_;
  std::vector<size_t> saved_counts_;
  uint64_t saved_up_to_ = 0;
  std::optional<OutputFile> file_;
};

}  // namespace sqlcarve::carving
