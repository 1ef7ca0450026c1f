// When something happened, as far as the evidence tells. Times are milliseconds from 1970, in UTC.
#pragma once

#include <cstdint>
#include <optional>
#include <string_view>
#include <vector>

namespace sqlcarve {

enum class TimeBasis : uint8_t {
  kOwnTime,
  kCommitTimes,
  kCoreDataHistory,
  kFileTime,
  kSnapshotTime,
};

// The words of the output. Scripts rely on them.
std::string_view name_of(TimeBasis basis);

struct TimeBound {
  int64_t milliseconds = 0;
  TimeBasis basis = TimeBasis::kOwnTime;
};

// The truth lies between the two, if the device's clock was right.
struct TimeBounds {
  std::optional<TimeBound> not_before;
  std::optional<TimeBound> not_after;

  bool is_known() const { return not_before || not_after; }
  // Of both bounds, each once.
  std::vector<TimeBasis> bases() const;
  // Takes each bound of `weaker` that is closer, unless it contradicts the opposite one here.
  void narrow(const TimeBounds& weaker);
  // Makes these hold for what `other` bounds too.
  void widen(const TimeBounds& other);
};

}  // namespace sqlcarve
