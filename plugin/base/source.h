#pragma once

#include <filesystem>
#include <memory>
#include <mutex>
#include <span>

#include "plugin/base/byte_view.h"
#include "plugin/base/extent.h"
#include "plugin/base/os.h"

namespace sqlcarve {

// Evidence that is read at an offset. Every method may be called from many threads at once.
class Source {
 public:
  virtual ~Source() = default;

  virtual uint64_t size() const = 0;

  // Fills all of `out`. Bytes past the end or not to be had become zeros, and the result is false.
  virtual bool read(uint64_t offset, std::span<uint8_t> out) const = 0;

  // The bytes within `window` that are not to be had, as far as reads have shown.
  virtual RangeSet unreadable(Range window) const = 0;

  // What the source holds of the range: shorter than `length` at the end.
  Bytes read_bytes(uint64_t offset, size_t length) const;

  // Unlike its address, this never passes to a later source.
  uint64_t serial_number() const { return serial_number_; }

 protected:
  // Zeroes the part of `out` that lies past the end, and returns the rest.
  std::span<uint8_t> zero_past_end(uint64_t offset, std::span<uint8_t> out) const;

 private:
  static uint64_t next_serial_number();

  uint64_t serial_number_ = next_serial_number();
};

class MemorySource final : public Source {
 public:
  explicit MemorySource(Bytes bytes) : bytes_(std::move(bytes)) {}

  uint64_t size() const override { return bytes_.size(); }
  bool read(uint64_t offset, std::span<uint8_t> out) const override;
  RangeSet unreadable(Range /*window*/) const override { return {}; }

 private:
  Bytes bytes_;
};

// Evidence whose reads may come back short, or fail at a bad sector.
class DeviceSource : public Source {
 public:
  bool read(uint64_t offset, std::span<uint8_t> out) const final;
  RangeSet unreadable(Range window) const final;

 private:
  // May read fewer bytes than asked for; 0 on a fault.
  virtual size_t read_some(uint64_t offset, std::span<uint8_t> out) const = 0;

  mutable std::mutex mutex_;
  mutable RangeSet failed_;
};

// A file or block device, opened read-only. The constructor throws Error.
class FileSource final : public DeviceSource {
 public:
  explicit FileSource(const std::filesystem::path& path) : file_(path) {}

  uint64_t size() const override { return file_.size(); }

 private:
  size_t read_some(uint64_t offset, std::span<uint8_t> out) const override {
    return file_.read(offset, out);
  }

  InputFile file_;
};

// A file that is a list of extents over an image, which must outlive it.
class ExtentSource final : public Source {
 public:
  // What the bytes that no extent covers stand for.
  enum class Holes { kLost, kSparseZeros };

  ExtentSource(const Source& image, std::vector<Extent> extents, uint64_t size,
               Holes holes = Holes::kLost)
      : image_(image), extents_(std::move(extents)), size_(size), holes_(holes) {}

  uint64_t size() const override { return size_; }
  bool read(uint64_t offset, std::span<uint8_t> out) const override;
  RangeSet unreadable(Range window) const override;

 private:
  const Source& image_;
  std::vector<Extent> extents_;
  uint64_t size_;
  Holes holes_;
};

}  // namespace sqlcarve
