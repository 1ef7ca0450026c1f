#include <libdeflate.h>
#include <zstd.h>

#include <algorithm>
#include <array>

#include "plugin/base/error.h"
#include "plugin/evidence/layers/disks/disk_formats.h"
#include "plugin/evidence/layers/layer_source.h"

namespace sqlcarve::disks {
namespace {

constexpr uint64_t kOffsetBits = 0x00FFFFFFFFFFFE00;
constexpr uint64_t kCompressedCluster = uint64_t{1} << 62;
constexpr uint64_t kZeroCluster = 1;
constexpr uint32_t kSubclusters = 32;

// The bits of the header's incompatible features.
constexpr uint64_t kCorrupt = 2;
constexpr uint64_t kExternalData = 4;
constexpr uint64_t kCompressionType = 8;
constexpr uint64_t kExtendedEntries = 16;
constexpr uint64_t kKnownFeatures = 31;

struct QcowLayout {
  uint64_t size = 0;
  uint32_t cluster_bits = 0;
  bool extended = false;
  bool zstd = false;
  bool has_parent = false;
  Bytes first_level;
};

class QcowSource final : public LayerSource {
 public:
  QcowSource(std::shared_ptr<const Source> file, std::shared_ptr<const Source> parent,
             QcowLayout layout)
      : LayerSource(layout.size),
        file_(std::move(file)),
        parent_(std::move(parent)),
        layout_(std::move(layout)),
        cluster_size_(uint64_t{1} << layout_.cluster_bits) {}

 private:
  size_t read_run(uint64_t offset, std::span<uint8_t> out) const override {
    const size_t entry_size = layout_.extended ? 16 : 8;
    const uint64_t entries = cluster_size_ / entry_size;
    const uint64_t cluster = offset / cluster_size_;
    const ByteView first_level = layout_.first_level;
    const uint64_t table = first_level.has(cluster / entries * 8, 8)
                               ? first_level.be64(cluster / entries * 8) & kOffsetBits
                               : 0;
    if (table == 0) return read_parent(offset, within_block(offset, entries * cluster_size_, out));

    out = within_block(offset, cluster_size_, out);
    std::array<uint8_t, 16> stored{};
    if (!file_->read(table + cluster % entries * entry_size, std::span(stored).first(entry_size)))
      return lose(offset, out);
    const ByteView both(stored.data(), stored.size());
    const uint64_t entry = both.be64(0);
    if ((entry & kCompressedCluster) != 0) return read_compressed(entry, offset, out);
    bool is_zero = (entry & kZeroCluster) != 0;
    bool is_held = (entry & kOffsetBits) != 0;
    if (layout_.extended) {
      const uint64_t subcluster = offset % cluster_size_ / (cluster_size_ / kSubclusters);
      out = within_block(offset, cluster_size_ / kSubclusters, out);
      is_zero = (both.be64(8) >> (kSubclusters + subcluster) & 1) != 0;
      is_held = (both.be64(8) >> subcluster & 1) != 0;
    }
    if (is_zero) return zero(out);
    return is_held ? copy(*file_, (entry & kOffsetBits) + offset % cluster_size_, offset, out)
                   : read_parent(offset, out);
  }

  // A parent may be smaller than its child.
  size_t read_parent(uint64_t offset, std::span<uint8_t> out) const {
    if (!parent_) return layout_.has_parent ? lose(offset, out) : zero(out);
    if (offset >= parent_->size()) return zero(out);
    return copy(*parent_, offset, offset, within_block(offset, parent_->size(), out));
  }

  size_t read_compressed(uint64_t entry, uint64_t offset, std::span<uint8_t> out) const {
    std::unique_lock lock(mutex_);
    std::shared_ptr<const Bytes> cluster = entry == last_entry_ ? last_cluster_ : nullptr;
    lock.unlock();
    if (!cluster) cluster = unpack(entry);
    if (!cluster) return lose(offset, out);
    std::ranges::copy(ByteView(*cluster).sub(offset % cluster_size_, out.size()), out.begin());
    lock.lock();
    last_entry_ = entry;
    last_cluster_ = std::move(cluster);
    return out.size();
  }

  // The entry gives the packed size in sectors, so other bytes may follow the stream.
  std::shared_ptr<const Bytes> unpack(uint64_t entry) const {
    const uint32_t offset_bits = 70 - layout_.cluster_bits;
    const uint64_t start = entry & ((uint64_t{1} << offset_bits) - 1);
    const uint64_t sectors = ((entry & (kCompressedCluster - 1)) >> offset_bits) + 1;
    const Bytes packed = file_->read_bytes(start, sectors * 512 - start % 512);
    auto cluster = std::make_shared<Bytes>(cluster_size_);
    if (layout_.zstd) {
      const size_t frame = ZSTD_findFrameCompressedSize(packed.data(), packed.size());
      const bool sound = ZSTD_isError(frame) == 0 &&
                         ZSTD_decompress(cluster->data(), cluster->size(), packed.data(), frame) ==
                             cluster->size();
      return sound ? cluster : nullptr;
    }
    const std::unique_ptr<libdeflate_decompressor, decltype(&libdeflate_free_decompressor)>
        inflater(libdeflate_alloc_decompressor(), libdeflate_free_decompressor);
    if (!inflater) throw std::bad_alloc();
    const auto result = libdeflate_deflate_decompress(inflater.get(), packed.data(), packed.size(),
                                                      cluster->data(), cluster->size(), nullptr);
    return result == LIBDEFLATE_SUCCESS ? cluster : nullptr;
  }

  const std::shared_ptr<const Source> file_;
  const std::shared_ptr<const Source> parent_;
  const QcowLayout layout_;
  const uint64_t cluster_size_;
  mutable std::mutex mutex_;
  mutable uint64_t last_entry_ = 0;
  mutable std::shared_ptr<const Bytes> last_cluster_;
};

// Whether the file has clusters that are no part of the disk. To zero one, QEMU only sets a flag.
// Others were discarded, or a table has lost them. `other_clusters` are the header's and its
// tables'.
bool has_unused_clusters(const Source& file, const QcowLayout& layout, uint64_t other_clusters) {
  const size_t entry_size = layout.extended ? 16 : 8;
  const uint64_t cluster_size = uint64_t{1} << layout.cluster_bits;
  uint64_t used = other_clusters * cluster_size;
  for (size_t at = 0; at < layout.first_level.size(); at += 8) {
    const uint64_t offset = ByteView(layout.first_level).be64(at) & kOffsetBits;
    if (offset == 0) continue;
    // Only tables that share clusters can use more than there is.
    if (used > 2 * file.size()) break;
    used += cluster_size;
    const Bytes bytes = file.read_bytes(offset, cluster_size);
    for (ByteView rest = bytes; rest.size() >= entry_size; rest = rest.from(entry_size)) {
      const uint64_t entry = rest.be64(0);
      if ((entry & kCompressedCluster) != 0) {
        used += (((entry & (kCompressedCluster - 1)) >> (70 - layout.cluster_bits)) + 1) * 512;
      } else if ((entry & kOffsetBits) != 0) {
        if (layout.extended ? rest.be32(8) != 0 : (entry & kZeroCluster) != 0) return true;
        used += cluster_size;
      }
    }
  }
  return used < file.size();
}

}  // namespace

VirtualDisk open_qcow2(std::shared_ptr<const Source> file, const DiskLinks& links) {
  constexpr uint32_t kLongestParentName = 1023;
  const Bytes bytes = file->read_bytes(0, 112);
  const ByteView header = bytes;
  const uint64_t features = header.be32(4) >= 3 ? header.be64(72) : 0;
  QcowLayout layout{.size = header.be64(24),
                    .cluster_bits = header.be32(20),
                    .extended = (features & kExtendedEntries) != 0,
                    .zstd = (features & kCompressionType) != 0 && header[104] == 1,
                    .has_parent = header.be64(8) != 0};
  if (layout.cluster_bits < (layout.extended ? 14U : 9U) || layout.cluster_bits > 21)
    throw Error("the qcow2 header has an impossible cluster size");
  if (header.be32(32) != 0)
    throw Error(
        "it is an encrypted qcow2 image; decrypt it with `qemu-img convert --object "
        "secret,id=key,file=PASSWORD_FILE --image-opts "
        "file.filename=IMAGE,encrypt.key-secret=key -O raw image.raw`");
  if ((features & kExternalData) != 0)
    throw Error("the qcow2 image keeps its data in another file; give that file");
  if ((features & ~kKnownFeatures) != 0)
    throw Error("the qcow2 image uses a feature that is not known");
  layout.first_level = read_table(*file, header.be64(40), uint64_t{8} * header.be32(36));
  const uint32_t bits_of_entry = 2 * layout.cluster_bits - (layout.extended ? 4 : 3);
  if (layout.size >> bits_of_entry > header.be32(36))
    throw Error("the qcow2 image is larger than its table of clusters");

  VirtualDisk disk;
  if ((features & kCorrupt) != 0) disk.faults.emplace_back("QEMU has marked it as corrupt");
  if (const uint32_t snapshots = header.be32(60); snapshots > 0) {
    disk.warnings.push_back("it has " + std::to_string(snapshots) +
                            " internal snapshot(s), which are not searched; `qemu-img convert -l "
                            "SNAPSHOT` writes one out");
  }
  // Each cluster has a count of two bytes. A few more may be partly filled.
  constexpr uint64_t kSpareClusters = 4;
  const uint64_t table_bytes =
      layout.first_level.size() + 2 * (file->size() >> layout.cluster_bits);
  const uint64_t other_clusters =
      kSpareClusters + header.be32(56) + (table_bytes >> layout.cluster_bits);
  if (header.be32(60) == 0 && has_unused_clusters(*file, layout, other_clusters)) {
    disk.warnings.emplace_back(
        "it holds clusters that are no part of the disk, as its guest has zeroed or discarded them "
        "or its tables have lost them. -i raw searches them");
  }
  std::shared_ptr<const Source> parent;
  if (layout.has_parent) {
    const Bytes name =
        file->read_bytes(header.be64(8), std::min(header.be32(16), kLongestParentName));
    parent = links.open_parent({std::string(ByteView(name).chars())}, disk.faults);
  }
  disk.media = std::make_shared<QcowSource>(std::move(file), std::move(parent), std::move(layout));
  return disk;
}

}  // namespace sqlcarve::disks
