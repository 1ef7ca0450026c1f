#include "plugin/values/times/column_names.h"

namespace sqlcarve::times {
namespace {

using Words = std::initializer_list<std::string_view>;

bool has_any(std::string_view text, Words words) {
  return std::ranges::any_of(words, [&](auto word) { return text.find(word) != text.npos; });
}

bool ends_with_any(std::string_view text, Words words) {
  return std::ranges::any_of(words, [&](auto word) { return text.ends_with(word); });
}

}  // namespace

NameHint hint_of(const ColumnInfo& column) {
  const std::string name = ascii_lower(column.name);
  if (has_any(name, {"time", "date"})) return NameHint::kTime;
  if (ends_with_any(name, {"id", "_pk", "key"}) ||
      has_any(name, {"hash", "size", "bytes", "length", "count", "phone", "number", "address",
                     "crc", "flags"})) {
    return NameHint::kOther;
  }
  const bool is_time = ends_with_any(name, {"end", "_at", "ts"}) ||
                       has_any(name, {"stamp", "creat", "modif", "access", "expir", "visit", "last",
                                      "start", "sent", "receiv", "utc", "day"}) ||
                       has_any(ascii_lower(column.declared_type), {"time", "date"});
  return is_time ? NameHint::kTime : NameHint::kNone;
}

// The order settles names that have words of two kinds: next_update, last_sent, send_time.
TimeRole role_of(const ColumnInfo& column) {
  const std::string name = ascii_lower(column.name);
  if (has_any(name, {"expir"})) return TimeRole::kExpiry;
  if (has_any(name, {"due", "until", "deadline", "next", "schedul", "valid", "remind", "alarm",
                     "retry", "timeout", "ttl"})) {
    return TimeRole::kMayLieAhead;
  }
  if (has_any(name, {"modif", "updat", "access", "last", "edit", "chang"}))
    return TimeRole::kRevised;
  if (has_any(name, {"creat", "sent", "send", "receiv", "added", "insert", "visit"}))
    return TimeRole::kMade;
  return has_any(name, {"start", "begin", "end", "stop"}) ? TimeRole::kMayLieAhead
                                                          : TimeRole::kUnknown;
}

}  // namespace sqlcarve::times
