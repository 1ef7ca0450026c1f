#include "plugin/evidence/layers/kept_blocks.h"

#include <algorithm>
#include <utility>

#include "plugin/base/error.h"

namespace sqlcarve {
namespace {

// An E01's usual chunk.
constexpr uint64_t kKeptBlockSize = 32 << 10;
// Further blocks are unpacked each time: that is slower, and gives the same results.
constexpr uint64_t kMostKeptBytes = uint64_t{16} << 30;

}  // namespace

bool KeptBlocks::read(uint64_t offset, std::span<uint8_t> out) const {
  std::span<uint8_t> rest = zero_past_end(offset, out);
  bool whole = rest.size() == out.size();
  while (!rest.empty()) {
    size_t done = read_kept(offset, rest);
    if (done == 0) {
      const size_t skip = offset % kKeptBlockSize;
      done = std::min<size_t>(rest.size(), kKeptBlockSize - skip);
      whole &= read_and_keep(offset / kKeptBlockSize, skip, rest.first(done));
    }
    offset += done;
    rest = rest.subspan(done);
  }
  return whole;
}

// Gives how many bytes it has read: those of the blocks that follow each other in the file too.
size_t KeptBlocks::read_kept(uint64_t offset, std::span<uint8_t> out) const {
  const uint64_t first = offset / kKeptBlockSize;
  std::unique_lock lock(mutex_);
  const auto kept = places_.find(first);
  if (kept == places_.end() || !file_) return 0;
  const uint64_t place = kept->second;
  uint64_t end = first + 1;
  for (; end * kKeptBlockSize < offset + out.size(); ++end) {
    const auto next = places_.find(end);
    if (next == places_.end() || next->second != place + (end - first) * kKeptBlockSize) break;
  }
  lock.unlock();
  return file_->read(place + offset % kKeptBlockSize,
                     out.first(std::min<uint64_t>(out.size(), end * kKeptBlockSize - offset)));
}

bool KeptBlocks::read_and_keep(uint64_t block, size_t skip, std::span<uint8_t> out) const {
  const uint64_t start = block * kKeptBlockSize;
  const bool wanted = is_wanted(block);
  Bytes bytes(wanted ? std::min(kKeptBlockSize, size() - start) : 0);
  if (!wanted || !image_.read(start, bytes)) return image_.read(start + skip, out);
  store(block, bytes);
  std::ranges::copy(ByteView(bytes).sub(skip, out.size()), out.begin());
  return true;
}

void KeptBlocks::keep(const RangeSet& wanted, uint64_t offset, ByteView bytes) const {
  RangeSet at_hand;
  for (const Range range : wanted.within({offset, bytes.size()})) {
    for (uint64_t block = range.offset / kKeptBlockSize; block * kKeptBlockSize < range.end();
         ++block) {
      const uint64_t start = block * kKeptBlockSize;
      if (start >= offset && bytes.has(start - offset, kKeptBlockSize)) {
        at_hand.add({start, kKeptBlockSize});
      } else if (is_wanted(block)) {
        // An image keeps the last chunks that it read in part, so this unpacks nothing.
        read_and_keep(block, 0, {});
      }
    }
  }
  for (const Range range : at_hand)
    store(range.offset / kKeptBlockSize, bytes.sub(range.offset - offset, range.length));
}

bool KeptBlocks::is_wanted(uint64_t block) const {
  const std::lock_guard lock(mutex_);
  return !is_full_ && !places_.contains(block);
}

void KeptBlocks::store(uint64_t first_block, ByteView bytes) const {
  const uint64_t blocks = (bytes.size() + kKeptBlockSize - 1) / kKeptBlockSize;
  std::unique_lock lock(mutex_);
  if (!file_ && !is_full_) is_full_ = fault_of([&] { file_.emplace(folder_); }).has_value();
  if (!file_ || is_full_) return;
  const uint64_t place = std::exchange(end_, end_ + blocks * kKeptBlockSize);
  lock.unlock();
  const bool written = file_->write(place, bytes);
  lock.lock();
  for (uint64_t block = 0; written && block < blocks; ++block)
    places_.emplace(first_block + block, place + block * kKeptBlockSize);
  is_full_ |= !written || end_ >= kMostKeptBytes;
}

}  // namespace sqlcarve
