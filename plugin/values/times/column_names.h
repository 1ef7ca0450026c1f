// What the name of a column says of its values as times.
#pragma once

#include "plugin/model/row_sink.h"

namespace sqlcarve::times {

enum class NameHint : uint8_t { kNone, kTime, kOther };

NameHint hint_of(const ColumnInfo& column);

// How a time stands to the moment at which it was written.
enum class TimeRole : uint8_t {
  kUnknown,  // It may be an appointment or a term, or no time at all.
  kStamp,    // Named only as a time. Likely that of the row's making, if it rises with the rows.
  kMade,     // When the row came to be.
  kRevised,  // When something last happened to the row.
  kExpiry,
};

TimeRole role_of(const ColumnInfo& column);

// A term rises with the rows just as a clock does, so only the name can tell them apart. No list
// of the names of terms is ever whole, so a name must speak for the clock.
inline bool may_lie_ahead(TimeRole role) {
  return role == TimeRole::kUnknown || role == TimeRole::kExpiry;
}

}  // namespace sqlcarve::times
