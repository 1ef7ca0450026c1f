#include "plugin/evidence/layers/disks/block_disk.h"

#include <algorithm>

#include "plugin/base/error.h"

namespace sqlcarve::disks {
namespace {

class BlockDisk final : public LayerSource {
 public:
  BlockDisk(std::shared_ptr<const Source> file, std::shared_ptr<const Source> parent,
            BlockLayout layout)
      : LayerSource(layout.size),
        file_(std::move(file)),
        parent_(std::move(parent)),
        layout_(std::move(layout)) {}

 private:
  size_t read_run(uint64_t offset, std::span<uint8_t> out) const override {
    using Kind = BlockPlace::Kind;
    out = within_block(offset, layout_.block_size, out);
    const BlockPlace place = layout_.place_of(offset / layout_.block_size);
    const uint64_t within = offset % layout_.block_size;
    bool in_file = place.kind == Kind::kInFile;
    if (place.kind == Kind::kZeros) return zero(out);
    if (place.kind == Kind::kMixed) {
      const uint64_t first = within / layout_.sector_size;
      const uint64_t last = (within + out.size() - 1) / layout_.sector_size;
      Bytes bits(last / 8 - first / 8 + 1);
      if (!file_->read(place.bitmap + first / 8, bits)) return lose(offset, out);
      const auto is_held = [&](uint64_t sector) {
        return (bits[sector / 8 - first / 8] >>
                    (layout_.high_bit_first ? 7 - sector % 8 : sector % 8) &
                1) != 0;
      };
      in_file = is_held(first);
      uint64_t end = first + 1;
      while (end <= last && is_held(end) == in_file) ++end;
      out = out.first(std::min<size_t>(out.size(), end * layout_.sector_size - within));
    }
    if (in_file) return copy(*file_, place.offset + within, offset, out);
    return parent_ ? copy(*parent_, offset, offset, out) : lose(offset, out);
  }

  const std::shared_ptr<const Source> file_;
  const std::shared_ptr<const Source> parent_;
  const BlockLayout layout_;
};

}  // namespace

std::shared_ptr<const Source> block_disk(std::shared_ptr<const Source> file,
                                         std::shared_ptr<const Source> parent, BlockLayout layout) {
  if (layout.block_size == 0 || layout.sector_size == 0 ||
      layout.block_size % layout.sector_size != 0)
    throw Error("its header has an impossible block size");
  return std::make_shared<BlockDisk>(std::move(file), std::move(parent), std::move(layout));
}

}  // namespace sqlcarve::disks
