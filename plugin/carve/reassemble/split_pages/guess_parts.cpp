#include "plugin/carve/reassemble/split_pages/guess_parts.h"

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>

#include "plugin/carve/reassemble/placing/weights.h"

namespace sqlcarve::carving {
namespace {

// How much each byte value speaks for a block being of the same page, in bits.
class ByteModel {
 public:
  void learn(ByteView bytes) {
    for (const uint8_t byte : bytes) ++counts_.at(byte);
    total_ += static_cast<double>(bytes.size());
  }

  // From -1 to 1.
  double likeness(ByteView block) const {
    std::array<uint32_t, 256> found{};
    for (const uint8_t byte : block) ++found.at(byte);
    double bits = 0;
    for (size_t byte = 0; byte < found.size(); ++byte) {
      if (found.at(byte) == 0) continue;
      bits +=
          found.at(byte) * std::log2(weights::kShareOfAnyByte +
                                     weights::kShareOfKnownBytes * 256 * counts_.at(byte) / total_);
    }
    const double likeness = std::clamp(bits / static_cast<double>(block.size()), -1.0, 1.0);
    return found[0] == block.size() ? std::min(likeness, weights::kMostLikenessOfZeros) : likeness;
  }

 private:
  std::array<double, 256> counts_{};
  double total_ = 1;
};

// The likeness of the first 0, 1, 2... blocks from `start` on, for as far as they are free.
std::vector<double> walk_blocks(ScannedVolume& volume, const PageParts& own, const ByteModel& model,
                                uint64_t start, int64_t step, size_t count) {
  const auto size = static_cast<uint32_t>(std::abs(step));
  std::vector<double> sums{0};
  for (uint64_t at = start; start != kNowhere && sums.size() <= count; at += step) {
    if (!volume.claims.available({at, size}) || volume.index.page_at(at) != nullptr ||
        std::ranges::find(own.offsets, at) != own.offsets.end())
      break;
    sums.push_back(sums.back() + weights::kPartGoesOn +
                   model.likeness(*volume.reader.read_page(at, size)));
  }
  return sums;
}

}  // namespace

std::vector<Extent> PageParts::extents() const {
  std::vector<Extent> extents;
  for (size_t part = 0; part < offsets.size(); ++part) {
    if (offsets[part] != kNowhere) append_extent(extents, {part * size, offsets[part], size});
  }
  return extents;
}

void guess_parts(ScannedVolume& volume, PageParts& parts, uint64_t next) {
  std::vector<uint64_t>& offsets = parts.offsets;
  const uint64_t size = parts.size;
  std::optional<ByteModel> model;
  for (size_t first = 1, end = 1; first < offsets.size(); first = end + 1) {
    for (end = first; end < offsets.size() && offsets[end] == kNowhere;) ++end;
    const size_t count = end - first;
    if (count == 0) continue;
    const uint64_t from = offsets[first - 1] + size;
    const uint64_t to = end < offsets.size() ? offsets[end] : next;
    size_t forward = count;
    size_t back = 0;
    if (to != from + count * size || !volume.claims.available({from, count * size})) {
      if (!model) {
        model.emplace();
        for (const Extent& known : parts.extents()) {
          model->learn(volume.reader.image().read_bytes(known.image_offset, known.length));
        }
      }
      const auto step = static_cast<int64_t>(size);
      const std::vector<double> onward = walk_blocks(volume, parts, *model, from, step, count);
      const std::vector<double> backward =
          walk_blocks(volume, parts, *model, to == kNowhere ? to : to - size, -step, count);
      double best = weights::kMissingPart * static_cast<double>(count + 1);
      for (size_t ahead = 0; ahead < onward.size(); ++ahead) {
        for (size_t behind = 0; behind < backward.size() && ahead + behind <= count; ++behind) {
          const bool overlap = to > from && to - behind * size < from + ahead * size;
          const double unsplit = ahead == count && end == offsets.size()
                                     ? static_cast<double>(count) * weights::kPartOfUnsplitPage
                                     : 0;
          const double score = unsplit + onward[ahead] + backward[behind] +
                               weights::kMissingPart * static_cast<double>(count - ahead - behind);
          if (!overlap && score >= best)
            std::tie(best, forward, back) = std::tuple(score, ahead, behind);
        }
      }
    }
    for (size_t step = 0; step < forward; ++step) offsets[first + step] = from + step * size;
    for (size_t step = 1; step <= back; ++step) offsets[end - step] = to - step * size;
  }
}

std::vector<Extent> surviving_parts(ScannedVolume& volume, const PageDescriptor& page,
                                    uint32_t usable_size) {
  const uint32_t page_size = std::bit_ceil(usable_size);
  const Bytes bytes = volume.reader.image().read_bytes(page.offset, page_size);
  const std::optional<CellCheck> check = CellCheck::of(bytes, page.header_offset(), usable_size);
  if (!check) return {};
  // A file breaks, and is overwritten, in whole clusters.
  const uint32_t cluster = volume.geometry.cluster_size();
  const uint32_t grid = cluster != 0 ? std::min(cluster, 4096U) : kSector;
  const uint64_t origin = cluster != 0 ? volume.geometry.cluster_origin() : 0;
  std::vector<Extent> parts;
  uint32_t confirmed = 0;
  uint32_t undecided = 0;  // Where the blocks begin that hold no start of a cell.
  for (uint32_t begin = 0, end = 0; begin < bytes.size(); begin = end) {
    end = std::min<uint32_t>(bytes.size(), begin + grid - (page.offset + begin - origin) % grid);
    const bool free = begin == 0 || volume.claims.available({page.offset + begin, end - begin});
    const std::optional<uint32_t> cells =
        free ? check->test(ByteView(bytes).sub(begin, end - begin), begin) : std::nullopt;
    if (cells && *cells == 0 && begin >= check->pointers_end()) continue;
    if (cells) {
      if (undecided > begin) undecided = begin;
      append_extent(parts, {undecided, page.offset + undecided, end - undecided});
      confirmed += *cells;
    } else if (begin < check->pointers_end()) {
      return {};
    }
    undecided = cells ? end : page_size;
  }
  if (confirmed == 0 && !page.first_page()) parts.clear();
  return parts;
}

}  // namespace sqlcarve::carving
