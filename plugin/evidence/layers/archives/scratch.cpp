#include "plugin/evidence/layers/archives/scratch.h"

namespace sqlcarve::archives {

uint64_t Scratch::append(ByteView bytes) {
  const std::lock_guard lock(mutex_);
  if (!file_) file_.emplace(folder_);
  const uint64_t offset = end_;
  if (!file_->write(offset, bytes)) {
    file_->discard(offset, bytes.size());
    throw Error("is too large for the scratch space that is left in " + folder_.string());
  }
  end_ += bytes.size();
  return offset;
}

void Scratch::discard(Range range) {
  const std::lock_guard lock(mutex_);
  if (file_) file_->discard(range.offset, range.length);
  if (range.end() == end_) end_ = range.offset;
}

bool Scratch::read(uint64_t offset, std::span<uint8_t> out) const {
  const std::span<uint8_t> held = zero_past_end(offset, out);
  for (size_t done = 0; done < held.size() && file_;) {
    const size_t count = file_->read(offset + done, held.subspan(done));
    // This is our own file: zeros in its place would pass for evidence.
    if (count == 0) throw OutputError("cannot read the scratch file in " + folder_.string());
    done += count;
  }
  return held.size() == out.size();
}

ScratchedFile::~ScratchedFile() {
  for (auto extent = extents_.rbegin(); extent != extents_.rend(); ++extent) {
    scratch_.discard({extent->image_offset, extent->length});
  }
}

void ScratchedFile::append(ByteView bytes) {
  // Large enough that the list of extents stays small for a disk of terabytes.
  constexpr size_t kBlockSize = size_t{1} << 20;
  for (size_t at = 0; at < bytes.size(); at += kBlockSize) {
    const ByteView block = bytes.clip(at, kBlockSize);
    if (!block.all_zero()) append_extent(extents_, {size_, scratch_.append(block), block.size()});
    size_ += block.size();
  }
}

bool ScratchedFile::read(uint64_t offset, std::span<uint8_t> out) const {
  return ExtentSource(scratch_, extents_within(extents_, {offset, out.size()}), size_,
                      ExtentSource::Holes::kSparseZeros)
      .read(offset, out);
}

}  // namespace sqlcarve::archives
