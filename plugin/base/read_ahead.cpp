#include "plugin/base/read_ahead.h"

#include <algorithm>

namespace sqlcarve {

bool ReadAhead::read(const Source& source, uint64_t offset, std::span<uint8_t> out) {
  constexpr uint64_t kLargestRead = uint64_t{64} << 10;
  const bool forwards = std::exchange(source_, source.serial_number()) == source.serial_number() &&
                        offset >= last_.offset;
  if (!forwards || !holds_ || offset + out.size() > last_.end()) {
    const bool follows = forwards && offset <= last_.end() + out.size() && offset < source.size();
    const uint64_t length =
        follows ? std::min({4 * last_.length, kLargestRead, source.size() - offset}) : 0;
    holds_ = length >= 2 * out.size();
    if (holds_) {
      held_.resize(std::max<size_t>(held_.size(), length));
      holds_ = source.read(offset, std::span(held_).first(length));
    }
    last_ = {offset, holds_ ? length : out.size()};
    // A fault may lie in the bytes that were not asked for.
    if (!holds_) return source.read(offset, out);
  }
  const ByteView bytes = ByteView(held_).sub(offset - last_.offset, out.size());
  std::copy(bytes.begin(), bytes.end(), out.data());
  return true;
}

}  // namespace sqlcarve
