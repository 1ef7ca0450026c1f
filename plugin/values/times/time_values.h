#pragma once

#include <optional>
#include <span>
#include <string_view>

#include "plugin/base/byte_view.h"
#include "plugin/format/record.h"

// Values that may be times. A row with one was written on this machine, and not shipped with the
// application, so two files that share it are related.
namespace sqlcarve {

bool may_be_time(double number);
bool is_iso_time(std::string_view text);

// Midnight and the full hour are the same on every machine, in any unit, epoch and time zone.
bool may_be_moment(double number);

// For both, `payload` may be only the start of the record. The second takes times in text too.
std::optional<double> first_moment(ByteView payload, std::span<const Field> fields);
bool holds_time(ByteView payload, std::span<const Field> fields);

}  // namespace sqlcarve
