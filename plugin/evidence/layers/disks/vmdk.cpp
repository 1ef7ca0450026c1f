// VMware's disks. A descriptor lists extents, each of which is flat, or sparse with two levels of
// tables. A disk of one file has the descriptor within its extent.
#include <fmt/format.h>
#include <zlib.h>

#include <array>
#include <charconv>
#include <map>
#include <utility>

#include "plugin/base/error.h"
#include "plugin/base/text.h"
#include "plugin/evidence/layers/disks/disk_formats.h"
#include "plugin/evidence/layers/layer_source.h"

namespace sqlcarve::disks {
namespace {

constexpr uint64_t kVmdkSector = 512;
constexpr uint64_t kMostVmdkSectors = uint64_t{1}
                                      << 40;  // VMware allows 62 TiB, an eighth of this.
constexpr size_t kLargestDescriptor = 1 << 20;
constexpr size_t kGrainMarkerSize = 12;

uint64_t bytes_of(uint64_t sectors) {
  if (sectors > kMostVmdkSectors) throw Error("it gives an impossible size or place");
  return sectors * kVmdkSector;
}

bool is_sparse_extent(const Source& file) {
  return ByteView(file.read_bytes(0, 4)).starts_with("KDMV");
}

std::string descriptor_of(const Source& file) {
  const Bytes header = file.read_bytes(0, kVmdkSector);
  const Range place = is_sparse_extent(file) ? Range{bytes_of(ByteView(header).le64(28)),
                                                     bytes_of(ByteView(header).le64(36))}
                                             : Range{0, file.size()};
  const Bytes bytes =
      file.read_bytes(place.offset, std::min<uint64_t>(place.length, kLargestDescriptor));
  const std::string_view text = ByteView(bytes).chars();
  return std::string(text.substr(0, text.find('\0')));
}

// The next word, or what stands in quotes.
std::string_view take_field(std::string_view& line) {
  line = trimmed(line);
  const bool quoted = line.starts_with('"');
  line.remove_prefix(quoted ? 1 : 0);
  const std::string_view field = line.substr(0, line.find_first_of(quoted ? "\"" : " \t="));
  line.remove_prefix(std::min(line.size(), field.size() + (quoted ? 1 : 0)));
  return field;
}

uint64_t take_sectors(std::string_view& line) {
  const std::string_view digits = take_field(line);
  uint64_t sectors = 0;
  std::from_chars(digits.data(), digits.data() + digits.size(), sectors);
  return bytes_of(sectors);
}

struct Descriptor {
  struct Entry {
    uint64_t size = 0;
    std::string type;
    std::string path;
    uint64_t offset = 0;  // In a flat file.
  };

  explicit Descriptor(std::string_view text) {
    while (!text.empty()) {
      std::string_view line = text.substr(0, text.find('\n'));
      text.remove_prefix(std::min(text.size(), line.size() + 1));
      const std::string key(take_field(line));
      if (key == "RW" || key == "RDONLY" || key == "NOACCESS") {
        extents.push_back({take_sectors(line), std::string(take_field(line)),
                           std::string(take_field(line)), take_sectors(line)});
      } else if (line = trimmed(line); line.starts_with('=')) {
        line.remove_prefix(1);
        settings[key] = take_field(line);
      }
    }
  }

  // Some writers leave out its leading zeros.
  std::string content_id(const std::string& key) {
    return fmt::format("{:0>8}", ascii_lower(settings[key]));
  }

  std::vector<Entry> extents;
  std::map<std::string, std::string> settings;
};

class SparseExtent final : public LayerSource {
 public:
  // `under` has the grains that were never written.
  SparseExtent(std::shared_ptr<const Source> file, uint64_t size,
               std::shared_ptr<const Source> under)
      : LayerSource(size), file_(std::move(file)), under_(std::move(under)) {
    constexpr uint32_t kCompressed = 1 << 16;
    constexpr uint64_t kLargestGrain = 16 << 20;
    Bytes bytes = file_->read_bytes(0, kVmdkSector);
    // A disk that was written as a stream knows the place of its tables only in a footer.
    if (ByteView(bytes).le64(56) == UINT64_MAX && file_->size() > 2 * kVmdkSector) {
      Bytes footer = file_->read_bytes(file_->size() - 2 * kVmdkSector, kVmdkSector);
      if (ByteView(footer).starts_with("KDMV")) bytes = std::move(footer);
    }
    const ByteView header = bytes;
    grain_size_ = bytes_of(header.le64(20));
    grains_in_table_ = header.le32(44);
    is_compressed_ = (header.le32(8) & kCompressed) != 0;
    if (!header.starts_with("KDMV") || grain_size_ == 0 || grain_size_ > kLargestGrain ||
        grains_in_table_ == 0)
      throw Error("the header of an extent is damaged");
    if (header.le64(56) == UINT64_MAX) {
      follow_markers(bytes_of(header.le64(64)));
      return;
    }
    const uint64_t span = grain_size_ * grains_in_table_;
    for (const size_t field : {56, 48}) {
      if (header.le64(field) == 0 || (field == 48 && (header.le32(8) & 2) == 0)) continue;
      fault_of([&] {
        directories_.push_back(
            read_table(*file_, bytes_of(header.le64(field)), 4 * ((size + span - 1) / span)));
      });
    }
    if (directories_.empty()) throw Error("the table of an extent lies past the end of its file");
  }

 private:
  // Each grain of a stream says where it belongs, and they ascend.
  void follow_markers(uint64_t offset) {
    for (;;) {
      const Bytes bytes = file_->read_bytes(offset, kGrainMarkerSize);
      const ByteView marker = bytes;
      if (marker.size() < kGrainMarkerSize || marker.le64(0) > kMostVmdkSectors) return;
      const uint64_t packed = marker.le32(8);
      if (packed > 0) marked_grains_[bytes_of(marker.le64(0)) / grain_size_] = offset / kVmdkSector;
      offset += packed > 0 ? bytes_of((kGrainMarkerSize + packed + kVmdkSector - 1) / kVmdkSector)
                           : kVmdkSector + bytes_of(marker.le64(0));
    }
  }

  // 0 for a grain that was never written, and 1 for one of zeros. Throws Error if that is unknown.
  uint64_t sector_of(uint64_t grain) const {
    if (directories_.empty()) {
      const auto next = marked_grains_.lower_bound(grain);
      if (next == marked_grains_.end()) throw Error("it is cut short");
      return next->first == grain ? next->second : 0;
    }
    bool is_known = false;
    // The second set of tables is a copy, for when the first is damaged.
    for (const ByteView directory : directories_) {
      const uint64_t table = directory.le32(grain / grains_in_table_ * 4);
      std::array<uint8_t, 4> entry{};
      is_known |=
          table == 0 || file_->read(table * kVmdkSector + grain % grains_in_table_ * 4, entry);
      if (const uint32_t sector = ByteView(entry.data(), entry.size()).le32(0)) return sector;
    }
    if (!is_known) throw Error("its table cannot be read");
    return 0;
  }

  size_t read_run(uint64_t offset, std::span<uint8_t> out) const override {
    out = within_block(offset, grain_size_, out);
    uint64_t sector = 0;
    if (fault_of([&] { sector = sector_of(offset / grain_size_); })) return lose(offset, out);
    if (sector == 0) return copy(*under_, offset, offset, out);
    if (sector == 1) return zero(out);
    const uint64_t within = offset % grain_size_;
    if (!is_compressed_) return copy(*file_, sector * kVmdkSector + within, offset, out);
    const Bytes marker = file_->read_bytes(sector * kVmdkSector, kGrainMarkerSize);
    if (marker.size() < kGrainMarkerSize) return lose(offset, out);
    const Bytes packed =
        file_->read_bytes(sector * kVmdkSector + kGrainMarkerSize,
                          std::min<uint64_t>(ByteView(marker).le32(8), 2 * grain_size_));
    Bytes grain(grain_size_);
    auto size = static_cast<uLongf>(grain.size());
    if (uncompress(grain.data(), &size, packed.data(), static_cast<uLong>(packed.size())) != Z_OK ||
        size < within + out.size())
      return lose(offset, out);
    std::ranges::copy(ByteView(grain).sub(within, out.size()), out.begin());
    return out.size();
  }

  const std::shared_ptr<const Source> file_;
  const std::shared_ptr<const Source> under_;
  uint64_t grain_size_ = 0;
  uint64_t grains_in_table_ = 0;
  bool is_compressed_ = false;
  std::vector<Bytes> directories_;
  std::map<uint64_t, uint64_t> marked_grains_;  // In place of them: the sector of each grain.
};

}  // namespace

std::string vmdk_identifier(const Source& file) {
  return Descriptor(descriptor_of(file)).content_id("CID");
}

VirtualDisk open_vmdk(std::shared_ptr<const Source> file, const DiskLinks& links) {
  Descriptor descriptor(descriptor_of(*file));
  if (descriptor.extents.empty())
    throw Error("it is an extent without its descriptor, which is a small .vmdk file");
  uint64_t size = 0;
  for (const Descriptor::Entry& extent : descriptor.extents)
    size = bytes_of((size + extent.size) / kVmdkSector);
  VirtualDisk disk;
  const auto zeros = view_of(file, {}, size, ExtentSource::Holes::kSparseZeros);
  std::shared_ptr<const Source> under = zeros;
  if (descriptor.settings.contains("parentCID") &&
      descriptor.content_id("parentCID") != "ffffffff") {
    under = links.open_parent(
        {descriptor.settings["parentFileNameHint"], descriptor.content_id("parentCID")},
        disk.faults);
    if (!under) under = view_of(file, {}, size);
  }
  // The file names itself, by the name that it had when it was made.
  const bool is_one_file = is_sparse_extent(*file) && descriptor.extents.size() == 1;
  const std::shared_ptr<const Source> own_extent = is_one_file ? std::move(file) : nullptr;
  std::vector<SourceRun> runs;
  uint64_t offset = 0;
  for (const Descriptor::Entry& extent : descriptor.extents) {
    const Range place{std::exchange(offset, offset + extent.size), extent.size};
    const bool is_flat = extent.type == "FLAT" || extent.type == "VMFS";
    if (!is_flat && extent.type != "SPARSE" && extent.type != "ZERO") {
      throw Error(
          fmt::format("it has an extent of the type {}. Convert it with `qemu-img convert -O raw "
                      "IMAGE image.raw`",
                      printable(extent.type)));
    }
    std::shared_ptr<const Source> content = extent.type == "ZERO" ? zeros
                                            : is_one_file         ? own_extent
                                                                  : links.open_extent(extent.path);
    if (!content) {
      disk.faults.push_back(
          fmt::format("its extent {} is missing", printable(file_name_in(extent.path))));
      continue;
    }
    if (!is_one_file && extent.type != "ZERO") disk.extents.push_back(file_name_in(extent.path));
    if (extent.type == "SPARSE")
      content = std::make_shared<SparseExtent>(content, place.length, view_of(under, place));
    runs.push_back({{place.offset, is_flat ? extent.offset : 0, place.length}, std::move(content)});
  }
  disk.media = joined_source(std::move(runs), size);
  return disk;
}

}  // namespace sqlcarve::disks
