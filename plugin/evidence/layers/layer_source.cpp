#include "plugin/evidence/layers/layer_source.h"

#include <algorithm>

#include "plugin/base/error.h"

namespace sqlcarve {
namespace {

class JoinedSource final : public LayerSource {
 public:
  JoinedSource(std::vector<SourceRun> segments, uint64_t size)
      : LayerSource(size), segments_(std::move(segments)) {}

 private:
  size_t read_run(uint64_t offset, std::span<uint8_t> out) const override {
    const auto segment = std::ranges::upper_bound(segments_, offset, {}, [](const SourceRun& one) {
      return one.extent.file_offset + one.extent.length;
    });
    if (segment == segments_.end()) return lose(offset, out);
    const Extent& extent = segment->extent;
    if (offset < extent.file_offset)
      return lose(offset, within_block(offset, extent.file_offset, out));
    return copy(*segment->source, extent.image_offset + (offset - extent.file_offset), offset,
                within_block(offset, extent.file_offset + extent.length, out));
  }

  const std::vector<SourceRun> segments_;
};

}  // namespace

bool LayerSource::read(uint64_t offset, std::span<uint8_t> out) const {
  constexpr uint64_t kSector = 512;
  const std::span<uint8_t> held = zero_past_end(offset, out);
  for (size_t done = 0; done < held.size();) {
    const std::span<uint8_t> rest = held.subspan(done);
    if (fault_of([&] { done += read_run(offset + done, rest); }))
      done += lose(offset + done, within_block(offset + done, kSector, rest));
  }
  const std::lock_guard lock(mutex_);
  return held.size() == out.size() && !lost_.overlaps({offset, out.size()});
}

RangeSet LayerSource::unreadable(Range window) const {
  const std::lock_guard lock(mutex_);
  return lost_.within(window);
}

size_t LayerSource::copy(const Source& from, uint64_t from_offset, uint64_t offset,
                         std::span<uint8_t> out) const {
  if (from_offset >= from.size()) return lose(offset, out);
  const auto held = static_cast<size_t>(std::min<uint64_t>(out.size(), from.size() - from_offset));
  if (held < out.size()) lose(offset + held, out.subspan(held));
  if (from.read(from_offset, out.first(held))) return out.size();
  const RangeSet lost = from.unreadable({from_offset, held});
  const std::lock_guard lock(mutex_);
  for (const Range range : lost) lost_.add({offset + (range.offset - from_offset), range.length});
  return out.size();
}

size_t LayerSource::lose(uint64_t offset, std::span<uint8_t> out) const {
  const std::lock_guard lock(mutex_);
  lost_.add({offset, out.size()});
  return zero(out);
}

size_t LayerSource::zero(std::span<uint8_t> out) {
  std::ranges::fill(out, 0);
  return out.size();
}

std::span<uint8_t> LayerSource::within_block(uint64_t offset, uint64_t block_size,
                                             std::span<uint8_t> out) {
  return out.first(
      static_cast<size_t>(std::min<uint64_t>(out.size(), block_size - offset % block_size)));
}

std::shared_ptr<const Source> view_of(std::shared_ptr<const Source> source,
                                      std::vector<Extent> extents, uint64_t size,
                                      ExtentSource::Holes holes) {
  struct View {
    View(std::shared_ptr<const Source> outer, std::vector<Extent> runs, uint64_t length,
         ExtentSource::Holes gaps)
        : kept(std::move(outer)), source(*kept, std::move(runs), length, gaps) {}
    std::shared_ptr<const Source> kept;
    ExtentSource source;
  };
  const auto view = std::make_shared<View>(std::move(source), std::move(extents), size, holes);
  return {view, &view->source};
}

std::shared_ptr<const Source> view_of(std::shared_ptr<const Source> source, Range range) {
  return view_of(std::move(source), {{0, range.offset, range.length}}, range.length);
}

std::shared_ptr<const Source> joined_source(std::vector<SourceRun> runs, uint64_t size) {
  return std::make_shared<JoinedSource>(std::move(runs), size);
}

}  // namespace sqlcarve
