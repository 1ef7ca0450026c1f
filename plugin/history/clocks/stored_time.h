// A stored time as evidence of a moment.
#pragma once

#include "plugin/base/text.h"
#include "plugin/model/row.h"

namespace sqlcarve::history {

// What a device's clock showed when it gave a value, in milliseconds from 1970 in UTC.
struct Moment {
  int64_t earliest = 0;
  int64_t latest = 0;
};

// Nothing for a number outside the usual range of its epoch: that is a mark such as "never", which
// no clock gave. `encoding` is that of a text's bytes.
std::optional<Moment> moment_in(const Value& value, std::optional<EpochNumber> reading,
                                TextEncoding encoding = TextEncoding::kUtf8);

// Times that are all whole minutes may have been cut to the minute, the hour or the day.
class Coarseness {
 public:
  // The times of one column, in their order.
  void take(const Moment& moment);
  // How much later than it seems each of them may have been, in milliseconds.
  int64_t most_cut_off() const;

 private:
  std::optional<int64_t> last_;
  std::optional<int64_t> shortest_step_;
  bool has_seconds_ = false;
};

// `value`, with a text that is short enough to be a time converted to UTF-8 in `scratch`.
Value as_utf8(const Value& value, TextEncoding encoding, std::string& scratch);

}  // namespace sqlcarve::history
