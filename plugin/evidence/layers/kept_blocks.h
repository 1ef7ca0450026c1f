#pragma once

#include <filesystem>
#include <mutex>
#include <optional>
#include <unordered_map>

#include "plugin/base/os.h"
#include "plugin/base/source.h"

namespace sqlcarve {

// A compressed or encrypted image, each block of which is unpacked once and then kept in scratch
// space. The stages after the scan read the same few blocks many times, and in no order. The image
// must outlive it. Thread-safe.
class KeptBlocks final : public Source {
 public:
  KeptBlocks(const Source& image, std::filesystem::path scratch_folder)
      : image_(image), folder_(std::move(scratch_folder)) {}

  uint64_t size() const override { return image_.size(); }
  bool read(uint64_t offset, std::span<uint8_t> out) const override;
  RangeSet unreadable(Range window) const override { return image_.unreadable(window); }
  // Keeps the blocks that overlap `wanted`, from `bytes`, which were just read at `offset`.
  void keep(const RangeSet& wanted, uint64_t offset, ByteView bytes) const;

 private:
  size_t read_kept(uint64_t offset, std::span<uint8_t> out) const;
  bool read_and_keep(uint64_t block, size_t skip, std::span<uint8_t> out) const;
  bool is_wanted(uint64_t block) const;
  void store(uint64_t first_block, ByteView bytes) const;

  const Source& image_;
  const std::filesystem::path folder_;
  mutable std::mutex mutex_;
  mutable std::optional<ScratchFile> file_;
  mutable std::unordered_map<uint64_t, uint64_t> places_;  // In the file, by block.
  mutable uint64_t end_ = 0;
  mutable bool is_full_ = false;
};

}  // namespace sqlcarve
