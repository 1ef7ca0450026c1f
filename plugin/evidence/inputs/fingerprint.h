#pragma once

#include <filesystem>
#include <string>

#include "plugin/base/hash.h"
#include "plugin/base/source.h"

namespace sqlcarve {

// Tells one piece of evidence from another without reading all of it.
class EvidenceFingerprint {
 public:
  void add_text(std::string_view text) {
    hasher_.update(ByteView(std::to_string(text.size()) + ':'));
    hasher_.update(ByteView(text));
  }

  void add_modification_time(const std::filesystem::path& path) {
    std::error_code ignored;
    const auto time = std::filesystem::last_write_time(path, ignored);
    add_text(std::to_string(time.time_since_epoch().count()));
  }

  // The size, and `count` pieces spread evenly from the start.
  void add_samples(const Source& content, uint64_t count) {
    constexpr size_t kSampleSize = 4096;
    add_text(std::to_string(content.size()));
    for (uint64_t sample = 0; sample < count; ++sample) {
      hasher_.update(content.read_bytes(content.size() / count * sample, kSampleSize));
    }
  }

  std::string finish() { return hasher_.finish(); }

 private:
  Hasher hasher_{HashKind::kSha256};
};

}  // namespace sqlcarve
