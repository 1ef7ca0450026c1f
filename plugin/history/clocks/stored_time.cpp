#include "plugin/history/clocks/stored_time.h"

#include "plugin/values/times/time_columns.h"

namespace sqlcarve::history {
namespace {

// A text without a zone may be local time, which is up to 14 hours ahead of UTC and 12 behind.
constexpr int64_t kMostAheadOfUtc = int64_t{14} * 3'600'000;
constexpr int64_t kMostBehindUtc = int64_t{12} * 3'600'000;
// An ISO 8601 text with nanoseconds and a zone, in UTF-16.
constexpr size_t kLongestTimeText = 70;
constexpr int64_t kMinute = 60'000;
// The coarsest unit to which a time is still taken to be cut.
constexpr int64_t kDay = int64_t{24} * 3'600'000;

}  // namespace

void Coarseness::take(const Moment& moment) {
  has_seconds_ |= moment.earliest % kMinute != 0;
  if (last_ && moment.earliest > *last_)
    shortest_step_ = std::min(shortest_step_.value_or(kDay), moment.earliest - *last_);
  last_ = moment.earliest;
}

// No unit is longer than the step between two of its times.
int64_t Coarseness::most_cut_off() const {
  return has_seconds_ ? 0 : shortest_step_.value_or(kDay);
}

Value as_utf8(const Value& value, TextEncoding encoding, std::string& scratch) {
  if (value.kind != ValueKind::kText || encoding == TextEncoding::kUtf8) return value;
  scratch = value.bytes.size() <= kLongestTimeText ? to_utf8(value.bytes, encoding) : "";
  return {.kind = ValueKind::kText, .bytes = ByteView(scratch)};
}

std::optional<Moment> moment_in(const Value& stored, std::optional<EpochNumber> reading,
                                TextEncoding encoding) {
  std::string scratch;
  const Value value = as_utf8(stored, encoding, scratch);
  const std::optional<Time> time = times::time_under(value, reading);
  if (!time) return std::nullopt;
  const bool is_usual = time->epoch < times::kNumericEpochCount
                            ? times::usual_epoch_of(times::number_in(value)) == time->epoch
                            : times::usual_epoch_of(static_cast<double>(time->milliseconds)) ==
                                  times::kUnixMilliseconds;
  if (!is_usual) return std::nullopt;
  // A time in whole seconds has lost its fraction.
  const int64_t cut_off = time->milliseconds % 1000 == 0 ? 999 : 0;
  const bool may_be_local = time->epoch == times::kIsoWithoutZone;
  return Moment{time->milliseconds - (may_be_local ? kMostAheadOfUtc : 0),
                time->milliseconds + cut_off + (may_be_local ? kMostBehindUtc : 0)};
}

}  // namespace sqlcarve::history
