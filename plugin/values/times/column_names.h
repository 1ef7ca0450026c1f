// What the name of a column says of its values as times.
#pragma once

#include "plugin/model/row_sink.h"

namespace sqlcarve::times {

enum class NameHint : uint8_t { kNone, kTime, kOther };

NameHint hint_of(const ColumnInfo& column);

// How a time stands to the moment at which it was written.
enum class TimeRole : uint8_t {
  kUnknown,
  kMade,         // When the row came to be.
  kRevised,      // When the row was last touched.
  kMayLieAhead,  // An appointment or a term.
  kExpiry,
};

TimeRole role_of(const ColumnInfo& column);

inline bool may_lie_ahead(TimeRole role) {
  return role == TimeRole::kMayLieAhead || role == TimeRole::kExpiry;
}

}  // namespace sqlcarve::times
