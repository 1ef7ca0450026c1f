#pragma once

#include <filesystem>
#include <memory>
#include <mutex>
#include <string>
#include <vector>

#include "plugin/base/source.h"

namespace sqlcarve::ewf {

// The media of an E01 as libewf reads it, for whatever our own reader finds fault with. A read
// fails where libewf has noted a checksum error, for which it gives zeros.
class LibewfMedia final : public DeviceSource {
 public:
  // Null in a build without libewf, if it does not open the segments, or if it finds one of them
  // broken: it would then give the chunks behind the break at wrong offsets.
  static std::unique_ptr<LibewfMedia> open(const std::vector<std::filesystem::path>& paths);
  // With one path, the others that libewf finds beside it.
  static std::vector<std::filesystem::path> segments_of(
      const std::vector<std::filesystem::path>& paths);

  uint64_t size() const override { return size_; }

 private:
  struct Close {
    void operator()(intptr_t* handle) const;
  };

  size_t read_some(uint64_t offset, std::span<uint8_t> out) const override;

  mutable std::mutex handle_mutex_;
  std::unique_ptr<intptr_t, Close> handle_;
  uint64_t size_ = 0;
};

std::string libewf_version();

}  // namespace sqlcarve::ewf
