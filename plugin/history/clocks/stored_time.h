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

// `value`, with a text that is short enough to be a time converted to UTF-8 in `scratch`.
Value as_utf8(const Value& value, TextEncoding encoding, std::string& scratch);

}  // namespace sqlcarve::history
