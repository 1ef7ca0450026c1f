#include "plugin/carve/side_files/chain_follower.h"

#include <algorithm>
#include <bit>

#include "plugin/base/sorted.h"
#include "plugin/format/journal.h"
#include "plugin/format/wal.h"

namespace sqlcarve::carving {
namespace {

constexpr size_t kFramedPagesTried = 8;
constexpr size_t kFramedPagesPassed = 256;

constexpr uint32_t kUsualClusterSize = 4096;

uint64_t framed_key(std::optional<uint64_t> tag, uint64_t offset) {
  return tag ? mix(*tag, offset % kSector) | kSector : offset % kSector;
}

}  // namespace

void FrameIndex::build() {
  built_ = true;
  // A WAL's pages begin on multiples of eight, and a journal's four bytes later.
  const uint64_t phase = kind_ == FileKind::kWal ? 0 : 4;
  for (const PageDescriptor& page : volume_.index.pages()) {
    if (page.offset % 8 != phase || page.offset < kWalFrameHeaderSize ||
        !volume_.index.is_framed(page))
      continue;
    volume_.context.check_cancelled();
    entries_.push_back({framed_key(std::nullopt, page.offset), page.offset});
    if (kind_ == FileKind::kWal) {
      const Bytes header =
          volume_.reader.image().read_bytes(page.offset - kWalFrameHeaderSize, kWalFrameHeaderSize);
      entries_.push_back(
          {framed_key(parse_wal_frame_header(header).salt, page.offset), page.offset});
    } else if (!page.torn()) {
      const Bytes record = volume_.reader.image().read_bytes(
          page.offset - 4, page.page_size + kJournalRecordOverhead);
      entries_.push_back({framed_key(journal_record_nonce(record), page.offset), page.offset});
    }
  }
  std::sort(entries_.begin(), entries_.end());
}

void FrameIndex::find(std::optional<uint64_t> tag, uint64_t near, std::vector<uint64_t>& offsets) {
  if (!built_) build();
  const auto same = items_with_key(entries_, framed_key(tag, near), &Entry::key);
  const size_t enough = offsets.size() + kFramedPagesTried;
  size_t passed = 0;
  visit_nearest(same, near, &Entry::offset, [&](const Entry& entry) {
    if (entry.offset != near && !volume_.claims.claimed({entry.offset, 1}))
      offsets.push_back(entry.offset);
    return offsets.size() < enough && ++passed < kFramedPagesPassed;
  });
}

ChainFollower::ChainFollower(ScannedVolume& volume, SearchBudget& work, uint64_t offset,
                             uint64_t length)
    : volume_(volume), work_(work), extents_{{0, offset, length}} {
  volume_.claims.claim({offset, length});
}

Bytes ChainFollower::peek(size_t length, uint64_t skip) const {
  Bytes bytes(length);
  volume_.reader.image().read(position() + skip, bytes);
  return bytes;
}

bool ChainFollower::attempt(const std::vector<Extent>& parts, size_t length, const Check& check) {
  volume_.context.check_cancelled();
  scratch_.resize(length);
  size_t filled = 0;
  for (const Extent& part : parts) {
    // The file has already claimed the sector that it stands in.
    const uint64_t own =
        filled == 0 && part.image_offset == position() ? std::min(sure_bytes(), part.length) : 0;
    if (part.file_offset != size() + filled ||
        (part.length > own &&
         !volume_.claims.available({part.image_offset + own, part.length - own}))) {
      return false;
    }
    volume_.reader.image().read(part.image_offset,
                                std::span(scratch_).subspan(filled, part.length));
    filled += part.length;
  }
  if (filled != length || !check(scratch_)) return false;
  for (const Extent& part : parts) {
    append_extent(extents_, part);
    volume_.claims.claim({part.image_offset, part.length});
  }
  record_.swap(scratch_);
  return true;
}

bool ChainFollower::go_straight(size_t length, const Check& check) {
  return attempt({{size(), position(), length}}, length, check);
}

bool ChainFollower::follow_file_system(size_t length, const Check& check) {
  for (const ListedFile* listed : volume_.geometry.listed_at(extents_.front().image_offset)) {
    if (listed->extents_recorded && listed->size >= size() + length &&
        work_.lookups.spend(length) &&
        attempt(extents_within(listed->extents, {size(), length}), length, check)) {
      return true;
    }
  }
  std::vector<Extent> parts;
  for (uint64_t done = 0; done < length;) {
    const uint64_t step = std::min(length - done, kSector - (size() + done) % kSector);
    const uint64_t offset = volume_.geometry.skip_forward(position(), done);
    if (offset == kNowhere) return false;
    append_extent(parts, {size() + done, offset, step});
    done += step;
  }
  return (parts.size() > 1 || parts.front().image_offset != position()) &&
         attempt(parts, length, check);
}

// Within the record, the likeliest first: a break is on the grid of clusters, and so is the jump.
std::vector<uint64_t> ChainFollower::breaks_within(size_t length, uint64_t jump) const {
  std::vector<uint64_t> breaks;
  for (uint64_t at = sure_bytes(); at < length; at += kSector) breaks.push_back(at);
  const auto roundness = [&](uint64_t at) { return std::countr_zero((size() + at) | jump); };
  std::ranges::stable_sort(breaks, std::greater(), roundness);
  return breaks;
}

bool ChainFollower::jump_to(uint64_t start, size_t length, const Check& check) {
  return try_breaks(start, length, kSector, work_.lookups, check);
}

bool ChainFollower::try_breaks(uint64_t start, size_t length, uint64_t grid, WorkBudget& work,
                               const Check& check) {
  for (const uint64_t at : breaks_within(length, start - position())) {
    if ((size() + at) % grid != 0) continue;
    std::vector<Extent> parts{{size() + at, start + at, length - at}};
    if (at > 0) parts.insert(parts.begin(), {size(), position(), at});
    if (!work.spend(length)) return false;
    if (attempt(parts, length, check)) return true;
  }
  return false;
}

bool ChainFollower::search(uint64_t reach, size_t length, const Check& check,
                           const std::function<bool(uint64_t)>& hint) {
  const bool on_grid = volume_.geometry.on_cluster_grid(extents_.front().image_offset);
  uint64_t step =
      on_grid ? std::min(volume_.geometry.cluster_size(), kUsualClusterSize) : kUsualClusterSize;
  for (const Extent& extent : extents_) {
    while (step > kSector &&
           (extent.image_offset - extent.file_offset - extents_.front().image_offset) % step != 0)
      step /= 2;
  }
  const uint64_t origin = position();
  for (uint64_t distance = step; distance <= reach && work_.searches.spend(2 * step);
       distance += step) {
    for (const uint64_t start : {origin + distance, origin - distance}) {
      if (volume_.claims.available({start + length - 1, 1}) && hint(start) &&
          try_breaks(start, length, step, work_.searches, check))
        return true;
    }
  }
  return false;
}

}  // namespace sqlcarve::carving
