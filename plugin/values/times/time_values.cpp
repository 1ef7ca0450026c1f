#include "plugin/values/times/time_values.h"

#include <algorithm>
#include <array>
#include <utility>

namespace sqlcarve {

// The years 2000 to 2040 or so. These are wider than the usual ranges of kEpochs, since a number
// need not be told to be of one epoch here, and may be of one that we cannot read.
bool may_be_time(double number) {
  static constexpr auto kRanges = std::to_array<std::pair<double, double>>({
      {1e8, 2.3e9},       // Seconds since 1970 or 2001.
      {1e11, 2.3e12},     // Milliseconds.
      {9e14, 2.3e15},     // Microseconds since 1970.
      {1.25e16, 1.4e16},  // Microseconds since 1601.
      {1e17, 2.3e18},     // Nanoseconds, and the ticks of Windows and .NET.
  });
  return number >= kRanges.front().first && std::ranges::any_of(kRanges, [&](const auto& range) {
           return number >= range.first && number <= range.second;
         });
}

// As in "2024-05-17 09:30:12".
bool is_iso_time(std::string_view text) {
  return text.size() >= 19 && text[4] == '-' && text[7] == '-' && text[13] == ':' &&
         text.starts_with("20");
}

bool may_be_moment(double number) {
  constexpr int64_t kQuarterHour = 900;
  return may_be_time(number) && static_cast<int64_t>(number) % kQuarterHour != 0;
}

std::optional<double> first_moment(ByteView payload, std::span<const Field> fields) {
  for (const Field field : fields) {
    const StorageClass kind = storage_class(field.serial);
    if ((kind != StorageClass::kInteger && kind != StorageClass::kReal) ||
        !payload.has(field.offset, field.size()))
      continue;
    const ByteView bytes = payload.sub(field.offset, field.size());
    const double number = kind == StorageClass::kReal
                              ? decode_real(bytes)
                              : static_cast<double>(decode_integer(field.serial, bytes));
    if (may_be_moment(number)) return number;
  }
  return std::nullopt;
}

bool holds_time(ByteView payload, std::span<const Field> fields) {
  return first_moment(payload, fields) || std::ranges::any_of(fields, [&](Field field) {
           return field.serial >= kSerialEmptyBlob && payload.has(field.offset, field.size()) &&
                  is_iso_time(payload.sub(field.offset, field.size()).chars());
         });
}

}  // namespace sqlcarve
