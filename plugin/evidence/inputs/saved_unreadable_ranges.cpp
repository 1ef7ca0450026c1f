#include "plugin/evidence/inputs/saved_unreadable_ranges.h"

#include <fmt/format.h>

#include <sstream>

namespace sqlcarve {

SavedUnreadableRanges::SavedUnreadableRanges(const Source& image, const std::filesystem::path& path)
    : image_(image), log_(path), logged_(image.unreadable({0, image.size()})) {
  for (const std::string& line : log_.lines()) {
    Range range;
    if (std::istringstream(line) >> range.offset >> range.length) logged_.add(range);
  }
}

bool SavedUnreadableRanges::read(uint64_t offset, std::span<uint8_t> out) const {
  if (image_.read(offset, out)) return true;
  // A chunk fails as a whole, so what the read showed may reach past it on either side.
  constexpr uint64_t kReach = uint64_t{16} << 20;
  const uint64_t start = offset - std::min(offset, kReach);
  const Range window{start, offset - start + out.size() + kReach};
  const RangeSet met = image_.unreadable(window);
  const std::lock_guard lock(mutex_);
  for (const Range range : met.minus(logged_.within(window))) {
    log_.append(fmt::format("{} {}", range.offset, range.length));
    logged_.add(range);
  }
  return false;
}

RangeSet SavedUnreadableRanges::unreadable(Range window) const {
  RangeSet ranges = image_.unreadable(window);
  const std::lock_guard lock(mutex_);
  ranges.add(logged_.within(window));
  return ranges;
}

}  // namespace sqlcarve
