#pragma once

#include <atomic>
#include <filesystem>
#include <mutex>
#include <optional>

#include "plugin/base/source.h"

namespace sqlcarve::archives {

// Where unpacked members lie, end to end: one nameless file, made when it is first needed.
// Thread-safe.
class Scratch final : public Source {
 public:
  explicit Scratch(std::filesystem::path folder) : folder_(std::move(folder)) {}

  // Returns the offset of the bytes. Throws Error if there is no room.
  uint64_t append(ByteView bytes);
  // The range will not be read again.
  void discard(Range range);

  uint64_t size() const override { return end_; }
  bool read(uint64_t offset, std::span<uint8_t> out) const override;
  RangeSet unreadable(Range /*window*/) const override { return {}; }

 private:
  const std::filesystem::path folder_;
  std::mutex mutex_;
  std::optional<ScratchFile> file_;
  std::atomic<uint64_t> end_ = 0;
};

// A large member in scratch space, which it gives back when it goes. Zeros take none.
class ScratchedFile final : public Source {
 public:
  explicit ScratchedFile(Scratch& scratch) : scratch_(scratch) {}
  ScratchedFile(const ScratchedFile&) = delete;
  ScratchedFile& operator=(const ScratchedFile&) = delete;
  ~ScratchedFile() override;

  // Only before the first read. Throws Error if there is no room.
  void append(ByteView bytes);

  uint64_t size() const override { return size_; }
  bool read(uint64_t offset, std::span<uint8_t> out) const override;
  RangeSet unreadable(Range /*window*/) const override { return {}; }

 private:
  Scratch& scratch_;
  std::vector<Extent> extents_;
  uint64_t size_ = 0;
};

}  // namespace sqlcarve::archives
