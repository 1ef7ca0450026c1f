// The ways in which applications store times. No other file has a table of them: the report is
// given this one.
#pragma once

#include <array>
#include <optional>
#include <string_view>

#include "plugin/model/row.h"

namespace sqlcarve::times {

struct Epoch {
  std::string_view key;  // The word of the output. Scripts rely on it.
  std::string_view name;
  double start = 0;  // In milliseconds from 1970.
  double ticks_in_second = 1;
  // What a column of times usually holds: 2001 to 2039, or 2007 to 2032 for Cocoa, so that no two
  // of these ranges overlap.
  double usual_from = 0;
  double usual_to = 0;
  bool is_weak = false;  // Other numbers are common in that range too.
};

inline constexpr double kYear1601 = -11'644'473'600'000;
inline constexpr double kYear2001 = 978'307'200'000;

// Those of numbers, in the order of their ranges, and then the two of texts. An EpochNumber is an
// index into them.
inline constexpr auto kEpochs = std::to_array<Epoch>({
    {"julian_day", "Julian day", -2440587.5 * 86'400'000, 1.0 / 86'400, 2451910, 2466000, true},
    {"cocoa_seconds", "Cocoa (2001, s)", kYear2001, 1, 1.9e8, 1e9, true},
    {"unix_seconds", "Unix seconds", 0, 1, 1e9, 2.2e9},
    {"unix_milliseconds", "Unix milliseconds", 0, 1e3, 1e12, 2.2e12},
    {"unix_microseconds", "Unix microseconds", 0, 1e6, 1e15, 2.2e15},
    {"webkit_microseconds", "WebKit (1601, \xC2\xB5s)", kYear1601, 1e6, 1.26e16, 1.385e16},
    {"filetime", "FILETIME (1601)", kYear1601, 1e7, 1.26e17, 1.385e17},
    {"cocoa_nanoseconds", "Cocoa (2001, ns)", kYear2001, 1e9, 1.9e17, 1e18},
    {"unix_nanoseconds", "Unix nanoseconds", 0, 1e9, 1e18, 2.2e18},
    {"iso_8601", "ISO 8601"},
    {"iso_8601_without_zone", "ISO 8601 in UTC"},
});
inline constexpr EpochNumber kCocoaSeconds = 1;
inline constexpr EpochNumber kUnixMilliseconds = 3;
inline constexpr EpochNumber kNumericEpochCount = kEpochs.size() - 2;
inline constexpr EpochNumber kIsoWithZone = kNumericEpochCount;
inline constexpr EpochNumber kIsoWithoutZone = kNumericEpochCount + 1;
static_assert(kEpochs[kCocoaSeconds].key == "cocoa_seconds");
static_assert(kEpochs[kUnixMilliseconds].key == "unix_milliseconds");

// Some applications store their numbers as text. 0 for any other text.
double number_in_text(std::string_view text);

// 0 for a value that is no number.
inline double number_in(const Value& value) {
  if (value.kind == ValueKind::kInteger) return static_cast<double>(value.integer);
  if (value.kind == ValueKind::kText) return number_in_text(value.bytes.chars());
  return value.kind == ValueKind::kReal ? value.real : 0;
}

// The epoch in whose usual range the number lies.
std::optional<EpochNumber> usual_epoch_of(double number);

// Of a number. 0 and negative numbers usually stand for "never", and are no times.
std::optional<Time> time_in(const Value& value, EpochNumber epoch);
// Of a text such as 2024-02-29T12:00:00Z. One without a zone is taken for UTC.
std::optional<Time> iso_time_in(const Value& value);

// A time as text. It allocates nothing, since each row has one.
class IsoText {
 public:
  enum class Form : uint8_t {
    kShortest,   // 2024-02-29T12:00:00Z, with a fraction only where there is one.
    kFixedWidth  // 2024-02-29T12:00:00.000+00:00, so that texts sort as their times do.
  };

  // A time beyond the years 1 to 9999 becomes the nearest within them.
  explicit IsoText(int64_t milliseconds, Form form = Form::kShortest);

  std::string_view view() const { return {text_.data(), size_}; }

 private:
  std::array<char, 32> text_{};
  size_t size_ = 0;
};

}  // namespace sqlcarve::times
