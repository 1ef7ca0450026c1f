#include "plugin/pipeline/job_options.h"

#include <fmt/format.h>

#include <algorithm>
#include <utility>

#include "plugin/base/hash.h"
#include "plugin/base/os.h"
#include "plugin/base/text.h"
#include "plugin/base/typed_number.h"

namespace sqlcarve {
namespace {

constexpr unsigned kMostThreads = 1024;
constexpr unsigned kSmallestSector = 512;
constexpr unsigned kLargestSector = 65536;

// One option as it was given. Each reading throws an Error that says what would be right.
class Setting {
 public:
  Setting(std::string_view name, std::string_view value)
      : name_(name), given_(value), value_(trimmed(value)), lower_(ascii_lower(value_)) {}

  uint64_t number() const { return parse(value_, "a whole number"); }

  // Such as 512, 10MB, 1.5 G or 2GiB.
  uint64_t size() const {
    constexpr std::string_view kWanted = "a number of bytes, which may end in K, M, G or T";
    if (value_.starts_with("0x") || value_.starts_with("0X")) return parse(value_, kWanted);
    const std::string_view number = value_.substr(0, value_.find_first_not_of("0123456789.,_'"));
    std::string unit = ascii_upper(trimmed(value_.substr(number.size())));
    if (unit.ends_with('B')) unit.erase(unit.size() - (unit.size() == 3 && unit[1] == 'I' ? 2 : 1));
    const size_t power = unit.empty() ? 0 : std::string_view("KMGT").find(unit) + 1;
    if (unit.size() > 1 || (power == 0 && !unit.empty())) reject(kWanted);
    const size_t shift = 10 * power;
    const std::string_view whole = power > 0 ? number.substr(0, number.find('.')) : number;
    const uint64_t count = parse(whole, kWanted);
    if (count > UINT64_MAX >> shift) reject(kWanted);
    if (whole.size() == number.size()) return count << shift;
    const std::string_view fraction = number.substr(whole.size() + 1, 6);
    uint64_t part = parse(fraction, kWanted) << shift;
    for (size_t digit = 0; digit < fraction.size(); ++digit) part /= 10;
    return (count << shift) + part;
  }

  unsigned multiple_up_to(unsigned step, unsigned most) const {
    const std::string wanted = step == 1 ? fmt::format("a number from 1 to {}", most)
                                         : fmt::format("a multiple of {} up to {}", step, most);
    const uint64_t count = parse(value_, wanted);
    if (count == 0 || count > most || count % step != 0) reject(wanted);
    return static_cast<unsigned>(count);
  }

  bool on() const {
    if (value_ != "0" && value_ != "1") reject("1 or 0");
    return value_ == "1";
  }

  std::string_view text() const {
    if (given_.empty()) reject("a name");
    return given_;
  }

  std::string word() const { return ascii_lower(trimmed(text())); }

  Scope scope() const {
    if (lower_ == "unallocated") return Scope::kUnallocated;
    if (lower_ == "allocated") return Scope::kAllocated;
    if (lower_ == "everything") return Scope::kEverything;
    if (lower_ != "all-blocks") reject("unallocated, allocated, everything or all-blocks");
    return Scope::kAllBlocks;
  }

  ExportFormats formats() const {
    ExportFormats chosen;
    std::string wanted;
    for (const auto& [name, member] : kExports) {
      chosen.*member = false;
      wanted.append(wanted.empty() ? "any of " : ",").append(name);
    }
    for (size_t begin = 0; begin <= value_.size();) {
      const std::string_view word =
          std::string_view(lower_).substr(begin, lower_.find(',', begin) - begin);
      const auto* format = std::ranges::find_if(
          kExports, [&](const auto& known) { return known.first == trimmed(word); });
      if (format == kExports.end()) reject(wanted);
      chosen.*format->second = true;
      begin += word.size() + 1;
    }
    return chosen;
  }

 private:
  uint64_t parse(std::string_view digits, std::string_view wanted) const {
    const std::optional<uint64_t> number = parse_typed_number(digits);
    if (!number) reject(wanted);
    return *number;
  }

  [[noreturn]] void reject(std::string_view wanted) const {
    throw Error(fmt::format("{} must be {}, not \"{}\"", name_, wanted, value_));
  }

  std::string_view name_;
  std::string_view given_;
  std::string_view value_;
  std::string lower_;
};

std::string without_secret(std::string_view argument, const std::vector<std::string>& before) {
  // With nothing after its equals sign, the option takes the next word.
  if (!before.empty() && (before.back() == "--key" || before.back() == "--key="))
    return "(withheld)";
  const bool has_secret = argument.starts_with("--key=") && argument != "--key=";
  return std::string(has_secret ? "--key=(withheld)" : argument);
}

}  // namespace

void JobOptions::set(std::string_view name, std::string_view value) {
  const Setting given(name, value);
  if (name == "scope") {
    evidence.survey.scope = given.scope();
  } else if (name == "image-type") {
    evidence.image.type = given.word();
  } else if (name == "sector-size") {
    evidence.image.sector_size = given.multiple_up_to(kSmallestSector, kLargestSector);
  } else if (name == "fs-type") {
    evidence.survey.file_system_type = given.word();
  } else if (name == "sector-offset") {
    evidence.survey.sector_offset = given.number();
  } else if (name == "pool-type") {
    evidence.survey.pool_type = given.word();
  } else if (name == "pool-block") {
    evidence.survey.pool_volume_block = given.number();
  } else if (name == "plan") {
    evidence.plan = given.text();
  } else if (name == "export") {
    formats = given.formats();
  } else if (name == "deleted-only") {
    deleted_only = given.on();
  } else if (name == "reference") {
    evidence.survey.reference = given.on();
  } else if (name == "verify") {
    evidence.verify = given.on();
  } else if (name == "min-size") {
    min_size = given.size();
  } else if (name == "max-size") {
    max_size = given.size();
  } else if (name == "threads") {
    threads = given.multiple_up_to(1, kMostThreads);
  } else if (name == "resume") {
    resume = given.on();
  } else if (name == "case-db") {
    case_database = given.text();
  } else if (name == "key") {
    evidence.secrets.emplace_back(value);
  } else if (name == "argument") {
    arguments.push_back(without_secret(value, arguments));
  } else {
    throw Error(fmt::format("there is no option \"{}\"", name));
  }
}

void JobOptions::check() const {
  if (max_size && *max_size < std::max<uint64_t>(min_size, 1)) {
    throw Error(fmt::format("max-size ({}) must be above 0 and at least min-size ({})", *max_size,
                            min_size));
  }
}

unsigned JobOptions::thread_count() const { return threads != 0 ? threads : available_cores(); }

std::string JobOptions::fingerprint() const {
  const auto text_of = [](std::optional<uint64_t> number) {
    return number ? std::to_string(*number) : "";
  };
  std::string text =
      fmt::format("{}|{}|{}|{}|{}|{}|{}|{}|{}|{}|{}", evidence.image.type,
                  evidence.image.sector_size, static_cast<int>(evidence.survey.scope),
                  text_of(evidence.survey.sector_offset), evidence.survey.file_system_type,
                  evidence.survey.pool_type, text_of(evidence.survey.pool_volume_block),
                  deleted_only, evidence.verify, min_size, text_of(max_size));
  for (const auto& [name, chosen] : kExports) {
    if (formats.*chosen) text += fmt::format("|{}", name);
  }
  if (!evidence.survey.reference) text += "|no-reference";
  return hash_hex(HashKind::kSha256, ByteView(text));
}

}  // namespace sqlcarve
