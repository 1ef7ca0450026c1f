#include "plugin/values/times/epochs.h"

#include <algorithm>
#include <charconv>
#include <chrono>
#include <cmath>
#include <string>

namespace sqlcarve::times {
namespace {

constexpr int64_t kMillisecondsInDay = 86'400'000;
constexpr int64_t kYear1 = -62'135'596'800'000;
constexpr int64_t kYear10000 = 253'402'300'800'000;

std::optional<Time> within_known_years(double milliseconds, EpochNumber read_as) {
  if (milliseconds < kYear1 || milliseconds >= kYear10000) return std::nullopt;
  return Time{static_cast<int64_t>(milliseconds), read_as};
}

size_t leading_digits(std::string_view text) {
  size_t count = 0;
  while (count < text.size() && text[count] >= '0' && text[count] <= '9') ++count;
  return count;
}

// In `form`, 9 stands for any digit.
bool has_form(std::string_view text, std::string_view form) {
  return std::ranges::equal(text, form, [](char found, char wanted) {
    return wanted == '9' ? found >= '0' && found <= '9' : found == wanted;
  });
}

int number_at(std::string_view text, size_t at, size_t digits) {
  int number = 0;
  for (const char digit : text.substr(at, digits)) number = 10 * number + (digit - '0');
  return number;
}

// Takes ".5" and the like off the front, and gives its milliseconds.
int take_fraction(std::string_view& text) {
  const size_t digits = text.starts_with('.') ? leading_digits(text.substr(1)) : 0;
  if (digits == 0) return 0;
  const int milliseconds = number_at(std::string(text.substr(1, digits)) + "00", 0, 3);
  text.remove_prefix(1 + digits);
  return milliseconds;
}

// Of "23:59" and the like.
std::optional<int64_t> minutes_in(std::string_view text) {
  if (!has_form(text, "99:99")) return std::nullopt;
  const int hours = number_at(text, 0, 2);
  const int minutes = number_at(text, 3, 2);
  return hours < 24 && minutes < 60 ? std::optional(60 * hours + minutes) : std::nullopt;
}

std::optional<int64_t> minutes_ahead_of_utc(std::string_view zone) {
  if (zone.empty() || zone == "Z") return 0;
  const std::optional<int64_t> minutes = minutes_in(zone.substr(1));
  if (!minutes || (zone[0] != '+' && zone[0] != '-')) return std::nullopt;
  return zone[0] == '+' ? *minutes : -*minutes;
}

}  // namespace

double number_in_text(std::string_view text) {
  constexpr size_t kFewestDigits = 7;
  constexpr size_t kMostDigits = 19;
  const size_t digits = leading_digits(text);
  if (digits < kFewestDigits || digits > kMostDigits) return 0;
  std::string_view rest = text.substr(digits);
  take_fraction(rest);
  double number = 0;
  if (rest.empty()) std::from_chars(text.data(), text.data() + text.size(), number);
  return number;
}

std::optional<EpochNumber> usual_epoch_of(double number) {
  for (EpochNumber epoch = 0; epoch < kNumericEpochCount && number >= kEpochs[epoch].usual_from;
       ++epoch) {
    if (number < kEpochs[epoch].usual_to) return epoch;
  }
  return std::nullopt;
}

std::optional<Time> time_in(const Value& value, EpochNumber read_as) {
  const Epoch& epoch = kEpochs.at(read_as);
  const double number = number_in(value);
  if (!std::isfinite(number) || number <= 0) return std::nullopt;
  // A double would round a long integer, perhaps into the next second.
  if (value.kind == ValueKind::kInteger && epoch.ticks_in_second >= 1e3) {
    const int64_t whole = value.integer / static_cast<int64_t>(epoch.ticks_in_second / 1e3);
    return within_known_years(epoch.start + static_cast<double>(whole), read_as);
  }
  const double time = epoch.start + std::round(number / epoch.ticks_in_second * 1e6) / 1e3;
  // A double holds a count of days to some tens of microseconds only.
  return within_known_years(epoch.ticks_in_second < 1 ? std::round(time) : std::floor(time),
                            read_as);
}

std::optional<Time> iso_time_in(const Value& value) {
  if (value.kind != ValueKind::kText) return std::nullopt;
  const std::string_view text = value.bytes.chars();
  const std::string_view start = text.substr(0, 19);
  if (!has_form(start, "9999-99-99T99:99:99") && !has_form(start, "9999-99-99 99:99:99")) {
    return std::nullopt;
  }
  const auto date =
      std::chrono::year(number_at(text, 0, 4)) / number_at(text, 5, 2) / number_at(text, 8, 2);
  const std::optional<int64_t> minutes = minutes_in(text.substr(11, 5));
  const int seconds = number_at(text, 17, 2);
  std::string_view zone = text.substr(start.size());
  const int fraction = take_fraction(zone);
  const std::optional<int64_t> ahead = minutes_ahead_of_utc(zone);
  if (!date.ok() || !minutes || seconds >= 60 || !ahead) return std::nullopt;
  const int64_t days = std::chrono::sys_days(date).time_since_epoch().count();
  const int64_t time =
      days * kMillisecondsInDay + ((*minutes - *ahead) * 60 + seconds) * 1000 + fraction;
  return within_known_years(static_cast<double>(time),
                            zone.empty() ? kIsoWithoutZone : kIsoWithZone);
}

IsoText::IsoText(int64_t milliseconds, Form form) {
  milliseconds = std::clamp(milliseconds, kYear1, kYear10000 - 1);
  const auto days = std::chrono::floor<std::chrono::days>(std::chrono::milliseconds(milliseconds));
  const std::chrono::year_month_day date{std::chrono::sys_days(days)};
  const auto rest = static_cast<unsigned>(milliseconds - days.count() * kMillisecondsInDay);
  const auto pair = [this](unsigned number) {
    text_[size_++] = static_cast<char>('0' + number / 10);
    text_[size_++] = static_cast<char>('0' + number % 10);
  };
  const auto mark_and_pair = [&](char mark, unsigned number) {
    text_[size_++] = mark;
    pair(number);
  };
  pair(static_cast<int>(date.year()) / 100);
  pair(static_cast<int>(date.year()) % 100);
  mark_and_pair('-', static_cast<unsigned>(date.month()));
  mark_and_pair('-', static_cast<unsigned>(date.day()));
  mark_and_pair('T', rest / 3'600'000);
  mark_and_pair(':', rest / 60'000 % 60);
  mark_and_pair(':', rest / 1000 % 60);
  if (form == Form::kFixedWidth || rest % 1000 != 0) {
    mark_and_pair('.', rest % 1000 / 10);
    text_[size_++] = static_cast<char>('0' + rest % 10);
  }
  const std::string_view zone = form == Form::kFixedWidth ? "+00:00" : "Z";
  size_ += zone.copy(&text_[size_], zone.size());
}

}  // namespace sqlcarve::times
