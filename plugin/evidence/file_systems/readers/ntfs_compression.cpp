#include "plugin/evidence/file_systems/readers/ntfs_records.h"

namespace sqlcarve::ntfs {
namespace {

constexpr size_t kChunkSize = 4096;

// In LZNT1 a byte of flags says which of the next eight items are copies of earlier bytes. The more
// there is before a copy, the more of its 16 bits are the distance.
void expand_chunk(ByteView packed, std::span<uint8_t> out) {
  size_t done = 0;
  for (size_t at = 0; at < packed.size();) {
    const uint8_t flags = packed[at++];
    for (int item = 0; item < 8 && at < packed.size(); ++item) {
      const bool is_copy = (flags >> item & 1) != 0;
      unsigned length_bits = 12;
      while (done > size_t{1} << (16 - length_bits)) --length_bits;
      const size_t distance = is_copy ? (packed.le16(at) >> length_bits) + 1 : 0;
      const size_t length = is_copy ? (packed.le16(at) & ((1U << length_bits) - 1)) + 3 : 1;
      if (distance > done || length > out.size() - done) throw Error("a chunk is damaged");
      for (const size_t end = done + length; done < end; ++done)
        out[done] = is_copy ? out[done - distance] : packed[at];
      at += is_copy ? 2 : 1;
    }
  }
}

void expand_unit(ByteView packed, std::span<uint8_t> out) {
  constexpr uint16_t kIsCompressed = 0x8000;
  for (size_t at = 0; !out.empty() && packed.has(at, 2) && packed.le16(at) != 0;) {
    const ByteView chunk = packed.sub(at + 2, (packed.le16(at) & 0xFFF) + 1);
    if ((packed.le16(at) & kIsCompressed) != 0) {
      expand_chunk(chunk, out.first(kChunkSize));
    } else {
      std::ranges::copy(chunk, out.begin());
    }
    at += 2 + chunk.size();
    out = out.subspan(kChunkSize);
  }
}

class CompressedFile final : public Source {
 public:
  CompressedFile(const Source& media, const Geometry& geometry, const Attribute& attribute)
      : media_(media),
        size_(attribute.size),
        initialized_(attribute.initialized),
        unit_size_(attribute.blocks_per_unit * geometry.block_size) {
    constexpr uint64_t kLargestUnit = 1 << 20;
    if (unit_size_ < kChunkSize || unit_size_ > kLargestUnit)
      throw Error("its unit of compression is impossible");
    for (const BlockRun& run : attribute.runs) {
      if (run.place_in_file + run.count > kMaxFileSize / geometry.block_size) break;
      const Range place = geometry.blocks(run.first, run.count);
      const bool stored =
          run.kind == BlockRun::Kind::kStored && geometry.has_blocks(run.first, run.count);
      if (stored)
        append_extent(stored_,
                      {run.place_in_file * geometry.block_size, place.offset, place.length});
      if (stored || run.kind == BlockRun::Kind::kSparse)
        known_.add({run.place_in_file * geometry.block_size, place.length});
    }
  }

  uint64_t size() const override { return size_; }

  RangeSet unreadable(Range window) const override {
    const std::lock_guard lock(mutex_);
    return lost_.within(window);
  }

  bool read(uint64_t offset, std::span<uint8_t> out) const override {
    std::span<uint8_t> rest = zero_past_end(offset, out);
    bool whole = rest.size() == out.size();
    while (!rest.empty()) {
      const uint64_t start = offset / unit_size_ * unit_size_;
      Bytes unit(unit_size_);
      try {
        read_unit(start, unit);
      } catch (const Error&) {
        std::ranges::fill(unit, 0);
        whole = false;
        const std::lock_guard lock(mutex_);
        lost_.add({start, std::min(unit_size_, size_ - start)});
      }
      const ByteView part = ByteView(unit).clip(offset - start, rest.size());
      std::ranges::copy(part, rest.begin());
      rest = rest.subspan(part.size());
      offset += part.size();
    }
    return whole;
  }

 private:
  // A unit that has all its clusters is not compressed.
  void read_unit(uint64_t start, Bytes& unit) const {
    if (start >= initialized_) return;
    if (!known_.contains({start, std::min(unit_size_, size_ - start)}))
      throw Error("a unit has no runs");
    Bytes packed;
    for (const Extent& extent : extents_within(stored_, {start, unit_size_})) {
      packed.resize(packed.size() + extent.length);
      if (!media_.read(extent.image_offset, std::span(packed).last(extent.length)))
        throw Error("a unit cannot be read");
    }
    if (packed.size() == unit_size_) {
      unit = std::move(packed);
    } else {
      expand_unit(packed, unit);
    }
    std::ranges::fill(std::span(unit).subspan(std::min(unit_size_, initialized_ - start)), 0);
  }

  const Source& media_;
  const uint64_t size_;
  const uint64_t initialized_;
  const uint64_t unit_size_;
  std::vector<Extent> stored_;
  RangeSet known_;  // In the file: what its runs cover.
  mutable std::mutex mutex_;
  mutable RangeSet lost_;
};

}  // namespace

std::shared_ptr<const Source> decompressed(const Source& media, const Geometry& geometry,
                                           const Attribute& attribute) {
  return std::make_shared<CompressedFile>(media, geometry, attribute);
}

}  // namespace sqlcarve::ntfs
