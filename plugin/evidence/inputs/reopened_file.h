#pragma once

#include <algorithm>
#include <filesystem>
#include <mutex>

#include "plugin/base/error.h"
#include "plugin/base/source.h"

namespace sqlcarve {

// A file on disk that is open only while it is read, since a folder may have millions.
class ReopenedFile final : public Source {
 public:
  ReopenedFile(std::filesystem::path path, uint64_t size) : path_(std::move(path)), size_(size) {}

  uint64_t size() const override { return size_; }
  bool read(uint64_t offset, std::span<uint8_t> out) const override {
    const size_t wanted = out.size();
    out = zero_past_end(offset, out);
    RangeSet lost;
    bool whole = false;
    if (fault_of([&] {
          const FileSource file(path_);
          whole = file.read(offset, out);
          lost = file.unreadable({offset, out.size()});
          // It may have shrunk since it was first opened.
          const uint64_t gone = std::max(offset, file.size());
          if (gone < offset + out.size()) lost.add({gone, offset + out.size() - gone});
        })) {
      std::ranges::fill(out, 0);
      lost.add({offset, out.size()});
    }
    const std::lock_guard lock(mutex_);
    lost_.add(lost);
    return whole && out.size() == wanted;
  }
  RangeSet unreadable(Range window) const override {
    const std::lock_guard lock(mutex_);
    return lost_.within(window);
  }

 private:
  const std::filesystem::path path_;
  const uint64_t size_;
  mutable std::mutex mutex_;
  mutable RangeSet lost_;
};

}  // namespace sqlcarve
