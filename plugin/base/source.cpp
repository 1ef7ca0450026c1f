#include "plugin/base/source.h"

#include <algorithm>
#include <atomic>

namespace sqlcarve {
namespace {

// GCC 12 makes a byte loop of std::ranges::fill.
void fill_with_zeros(std::span<uint8_t> bytes) {
  std::fill_n(bytes.data(), bytes.size(), uint8_t{0});
}

}  // namespace

uint64_t Source::next_serial_number() {
  static std::atomic<uint64_t> last = 0;
  return ++last;
}

Bytes Source::read_bytes(uint64_t offset, size_t length) const {
  Bytes bytes(std::min<uint64_t>(length, size() - std::min(offset, size())));
  read(offset, bytes);
  return bytes;
}

std::span<uint8_t> Source::zero_past_end(uint64_t offset, std::span<uint8_t> out) const {
  const size_t held = std::min<uint64_t>(out.size(), size() - std::min(offset, size()));
  fill_with_zeros(out.subspan(held));
  return out.first(held);
}

bool MemorySource::read(uint64_t offset, std::span<uint8_t> out) const {
  const std::span<uint8_t> held = zero_past_end(offset, out);
  const ByteView bytes = ByteView(bytes_).clip(offset, held.size());
  std::copy(bytes.begin(), bytes.end(), held.data());
  return held.size() == out.size();
}

bool DeviceSource::read(uint64_t offset, std::span<uint8_t> out) const {
  constexpr size_t kSectorSize = 512;
  std::span<uint8_t> rest = zero_past_end(offset, out);
  bool whole = rest.size() == out.size();
  for (bool careful = false; !rest.empty();) {
    // A long read may fail for any of its sectors. Going on a sector at a time makes a bad spot
    // cost no more than itself.
    const size_t sector = std::min(rest.size(), kSectorSize - offset % kSectorSize);
    size_t done = careful ? 0 : read_some(offset, rest);
    careful |= done == 0;
    if (careful) done = read_some(offset, rest.first(sector));
    if (done == 0) {
      done = sector;
      fill_with_zeros(rest.first(done));
      const std::lock_guard lock(mutex_);
      failed_.add({offset, done});
      whole = false;
    }
    offset += done;
    rest = rest.subspan(done);
  }
  return whole;
}

RangeSet DeviceSource::unreadable(Range window) const {
  const std::lock_guard lock(mutex_);
  return failed_.within(window);
}

bool ExtentSource::read(uint64_t offset, std::span<uint8_t> out) const {
  const std::span<uint8_t> held = zero_past_end(offset, out);
  bool whole = held.size() == out.size();
  size_t done = 0;
  const auto skip_hole_to = [&](size_t position) {
    fill_with_zeros(held.subspan(done, position - done));
    whole &= position == done || holes_ == Holes::kSparseZeros;
    done = position;
  };
  for (const Extent& extent : extents_within(extents_, {offset, held.size()})) {
    skip_hole_to(extent.file_offset - offset);
    whole &= image_.read(extent.image_offset, held.subspan(done, extent.length));
    done += extent.length;
  }
  skip_hole_to(held.size());
  return whole;
}

RangeSet ExtentSource::unreadable(Range window) const {
  RangeSet file;
  file.add({0, size_});
  RangeSet mapped;
  RangeSet lost;
  for (const Extent& extent : extents_within(extents_, window)) {
    const uint64_t held =
        std::min(extent.length, image_.size() - std::min(extent.image_offset, image_.size()));
    for (const Range bad : image_.unreadable({extent.image_offset, held})) {
      lost.add({extent.file_offset + (bad.offset - extent.image_offset), bad.length});
    }
    lost.add({extent.file_offset + held, extent.length - held});
    mapped.add({extent.file_offset, extent.length});
  }
  if (holes_ == Holes::kLost) lost.add(file.within(window).minus(mapped));
  return lost;
}

}  // namespace sqlcarve
