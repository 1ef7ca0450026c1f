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

std::string without(std::string text, Words words) {
  for (const std::string_view word : words) {
    for (size_t at = text.find(word); at != std::string::npos; at = text.find(word, at))
      text.erase(at, word.size());
  }
  return text;
}

// The letters of a name but for the words that say only that it is a time, and in which unit.
// "ZDATE" and "time_ms" have none.
std::string subject_of(const ColumnInfo& column) {
  std::string name = ascii_lower(column.name);
  if (column.name.starts_with('Z')) name.erase(0, 1);  // Core Data's prefix.
  for (char& letter : name) {
    if (letter < 'a' || letter > 'z') letter = '_';
  }
  name = without("_" + name + "_", {"time", "date", "when", "utc", "unix", "epoch", "seconds",
                                    "millis", "milli", "micros", "micro", "nanos", "nano"});
  for (const std::string_view word : {"_at_", "_on_", "_ts_", "_ms_", "_us_", "_ns_"}) {
    if (const size_t at = name.find(word); at != std::string::npos) name.erase(at, word.size() - 1);
  }
  return without(name, {"_"});
}

}  // namespace

NameHint hint_of(const ColumnInfo& column) {
  const std::string name = ascii_lower(column.name);
  // Ids and spans of time rise as a clock does, and often lie in the range of one.
  if (name.ends_with("_id") || column.name.ends_with("Id") ||
      has_any(name, {"elapsed", "duration", "uptime"})) {
    return NameHint::kOther;
  }
  if (has_any(without(name, {"timeline", "timezone", "update", "idate"}), {"time", "date"}))
    return NameHint::kTime;
  if (ends_with_any(name, {"id", "_pk", "key", "_by", "sender", "receiver", "creator", "editor",
                           "visitor"}) ||
      has_any(name, {"hash", "size", "bytes", "length", "count", "phone", "number", "address",
                     "crc", "flags"})) {
    return NameHint::kOther;
  }
  const bool is_time =
      ends_with_any(name, {"end", "_at", "ts"}) ||
      has_any(name, {"stamp", "creat", "modif", "update", "idate", "access", "expir", "visit",
                     "last", "start", "sent", "receiv", "utc", "day"}) ||
      has_any(ascii_lower(column.declared_type), {"time", "date"});
  return is_time ? NameHint::kTime : NameHint::kNone;
}

// The order settles names that have words of two kinds: next_update, last_sent, send_time.
TimeRole role_of(const ColumnInfo& column) {
  const std::string name = ascii_lower(column.name);
  if (has_any(name, {"expir"})) return TimeRole::kExpiry;
  if (has_any(name, {"due", "until", "deadline", "next", "schedul", "valid", "remind", "alarm",
                     "retry", "timeout", "ttl", "planned", "expected", "estimated", "predicted"})) {
    return TimeRole::kUnknown;
  }
  if (has_any(name, {"modif", "updat", "access", "last", "latest", "edit", "chang"}))
    return TimeRole::kRevised;
  if (has_any(name, {"creat", "sent", "send", "receiv", "added", "insert", "visit", "written"}))
    return TimeRole::kMade;
  if (has_any(name, {"start", "begin", "end", "stop"})) return TimeRole::kUnknown;
  const std::string subject = subject_of(column);
  const bool is_named_as_time = hint_of(column) == NameHint::kTime;
  // Such things are recorded only once they have happened.
  const bool is_of_event =
      ends_with_any(subject, {"message", "msg", "call", "log", "record", "post"});
  if (has_any(name, {"stamp"}) || name == "at" || name == "when" ||
      (is_named_as_time && (subject.empty() || is_of_event)))
    return TimeRole::kStamp;
  // As "deleted_at", "dateOpened" and "loggedAt".
  const bool is_past_tense = is_named_as_time ? subject.ends_with("ed") : subject.ends_with("edat");
  return is_past_tense ? TimeRole::kRevised : TimeRole::kUnknown;
}

}  // namespace sqlcarve::times
