#include "plugin/model/time_bounds.h"

#include <array>

namespace sqlcarve {
namespace {

// False unless both are known.
bool is_earlier(const std::optional<TimeBound>& first, const std::optional<TimeBound>& second) {
  return first && second && first->milliseconds < second->milliseconds;
}

}  // namespace

std::string_view name_of(TimeBasis basis) {
  static constexpr auto kNames = std::to_array<std::string_view>(
      {"own_time", "commit_times", "core_data_history", "file_time", "snapshot_time"});
  return kNames.at(static_cast<size_t>(basis));
}

std::vector<TimeBasis> TimeBounds::bases() const {
  std::vector<TimeBasis> found;
  if (not_before) found.push_back(not_before->basis);
  if (not_after && (!not_before || not_before->basis != not_after->basis))
    found.push_back(not_after->basis);
  return found;
}

void TimeBounds::narrow(const TimeBounds& weaker) {
  if ((!not_before || is_earlier(not_before, weaker.not_before)) &&
      !is_earlier(not_after, weaker.not_before)) {
    not_before = weaker.not_before;
  }
  if ((!not_after || is_earlier(weaker.not_after, not_after)) &&
      !is_earlier(weaker.not_after, not_before)) {
    not_after = weaker.not_after;
  }
}

void TimeBounds::widen(const TimeBounds& other) {
  if (!other.not_before || is_earlier(other.not_before, not_before)) not_before = other.not_before;
  if (!other.not_after || is_earlier(not_after, other.not_after)) not_after = other.not_after;
}

}  // namespace sqlcarve
