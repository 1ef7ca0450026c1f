#pragma once

#include <filesystem>
#include <mutex>

#include "plugin/base/source.h"
#include "plugin/evidence/inputs/resume_log.h"

namespace sqlcarve {

// An image whose unreadable ranges outlast an interruption. A corrupt chunk shows only when it is
// read, and a resumed run does not read again what was scanned. Each range is on disk before the
// read that met it returns, so no checkpoint is ever ahead of it.
class SavedUnreadableRanges final : public Source {
 public:
  SavedUnreadableRanges(const Source& image, const std::filesystem::path& path);

  uint64_t size() const override { return image_.size(); }
  bool read(uint64_t offset, std::span<uint8_t> out) const override;
  RangeSet unreadable(Range window) const override;

 private:
  const Source& image_;
  mutable std::mutex mutex_;
  mutable ResumeLog log_;
  mutable RangeSet logged_;
};

}  // namespace sqlcarve
