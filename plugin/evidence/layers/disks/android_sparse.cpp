// Android's sparse image: chunks, each of which stands for the next blocks of a volume.
#include <array>

#include "plugin/base/error.h"
#include "plugin/evidence/layers/disks/disk_formats.h"
#include "plugin/evidence/layers/layer_source.h"

namespace sqlcarve::disks {
namespace {

struct SparseChunk {
  uint64_t end = 0;                    // In the volume.
  std::optional<uint64_t> stored_end;  // In the file. With none, it repeats `fill`.
  std::array<uint8_t, 4> fill{};
};

class SparseVolume final : public LayerSource {
 public:
  SparseVolume(std::shared_ptr<const Source> file, std::vector<SparseChunk> chunks, uint64_t size)
      : LayerSource(size), file_(std::move(file)), chunks_(std::move(chunks)) {}

 private:
  size_t read_run(uint64_t offset, std::span<uint8_t> out) const override {
    const auto chunk = std::ranges::upper_bound(chunks_, offset, {}, &SparseChunk::end);
    if (chunk == chunks_.end()) return lose(offset, out);
    out = within_block(offset, chunk->end, out);
    if (chunk->stored_end)
      return copy(*file_, *chunk->stored_end - (chunk->end - offset), offset, out);
    if (chunk->fill == decltype(chunk->fill){}) return zero(out);
    for (size_t at = 0; at < out.size(); ++at) out[at] = chunk->fill[(offset + at) % 4];
    return out.size();
  }

  const std::shared_ptr<const Source> file_;
  const std::vector<SparseChunk> chunks_;
};

}  // namespace

VirtualDisk open_android_sparse(std::shared_ptr<const Source> file, const DiskLinks& /*links*/) {
  constexpr uint16_t kRaw = 0xCAC1, kFill = 0xCAC2, kChecksum = 0xCAC4;
  constexpr size_t kChunkHeaderSize = 12;
  constexpr uint64_t kLargestBlock = 1 << 20;
  const Bytes header_bytes = file->read_bytes(0, 28);
  const ByteView header = header_bytes;
  const size_t chunk_header = header.le16(10);
  const uint64_t block_size = header.le32(12);
  if (chunk_header < kChunkHeaderSize || block_size % 4 != 0 || block_size > kLargestBlock)
    throw Error("its header gives impossible sizes");
  const uint64_t size = block_size * header.le32(16);
  std::vector<SparseChunk> chunks;
  uint64_t offset = header.le16(8);
  uint64_t end = 0;
  for (uint32_t left = header.le32(20); left > 0 && end < size; --left) {
    const Bytes bytes = file->read_bytes(offset, chunk_header + 4);
    const ByteView fields = bytes;
    if (fields.size() < chunk_header) break;
    const uint16_t type = fields.le16(0);
    const uint64_t length = fields.le32(4) * block_size;
    const uint64_t stored = type == kRaw ? length : type == kFill || type == kChecksum ? 4 : 0;
    if (type < kRaw || type > kChecksum || fields.le32(8) != chunk_header + stored) break;
    offset += chunk_header + stored;
    end += length;
    SparseChunk& chunk = chunks.emplace_back(SparseChunk{end});
    if (type == kRaw) chunk.stored_end = offset;
    if (type == kFill) std::ranges::copy(fields.from(chunk_header), chunk.fill.begin());
  }
  VirtualDisk disk;
  if (end < size || offset > file->size()) {
    disk.faults.push_back("its chunks break off at byte " +
                          std::to_string(std::min(offset, file->size())) +
                          ". -i raw searches any that follow");
  }
  disk.media = std::make_shared<SparseVolume>(std::move(file), std::move(chunks), size);
  return disk;
}

}  // namespace sqlcarve::disks
