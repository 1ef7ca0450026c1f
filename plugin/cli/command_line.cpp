#include "plugin/cli/command_line.h"

#include <CLI/App.hpp>
#include <CLI/Config.hpp>
#include <CLI/Formatter.hpp>
#include <array>
#include <filesystem>
#include <fstream>
#include <iostream>
#include <sstream>

#include "plugin/base/typed_number.h"

namespace sqlcarve::cli {
namespace {

struct Spelling {
  const char* flag;
  const char* name;
  const char* value = nullptr;  // For a flag that takes none.
};

constexpr std::array<Spelling, 19> kSpellings{{
    {"-a", "scope", "allocated"},
    {"-e", "scope", "everything"},
    {"--all-blocks", "scope", "all-blocks"},
    {"-i", "image-type"},
    {"-b", "sector-size"},
    {"-f", "fs-type"},
    {"-o", "sector-offset"},
    {"-P", "pool-type"},
    {"-B", "pool-block"},
    {"--plan", "plan"},
    {"--export", "export"},
    {"--deleted-only", "deleted-only", "1"},
    {"--no-reference", "reference", "0"},
    {"--min-size", "min-size"},
    {"--max-size", "max-size"},
    {"--threads", "threads"},
    {"--case-db", "case-db"},
    {"--verify", "verify", "1"},
    {"--resume", "resume", "1"},
}};

uint64_t parse_offset(const std::string& text) {
  if (const std::optional<uint64_t> offset = parse_typed_number(text)) return *offset;
  throw UsageError("--locate takes a byte offset, in decimal or as 0x..., not \"" + text + "\"");
}

// A file that Windows wrote may have a byte order mark, and may be UTF-16.
std::string key_file_text(const std::string& path) {
  std::ifstream file;
  if (path != "-") file.open(std::filesystem::path(path), std::ios::binary);
  std::istream& stream = path == "-" ? std::cin : file;
  if (!stream) throw UsageError("--key-file: cannot open " + path);
  std::string bytes;
  for (char byte = 0; stream.get(byte);) bytes += byte;
  if (stream.bad()) throw UsageError("--key-file: cannot read " + path);
  if (bytes.starts_with("\xEF\xBB\xBF")) return bytes.substr(3);
  const bool big_endian = bytes.starts_with("\xFE\xFF");
  if (!big_endian && !bytes.starts_with("\xFF\xFE")) return bytes;
  std::u16string units;
  for (size_t at = 2; at + 1 < bytes.size(); at += 2) {
    units += static_cast<char16_t>(static_cast<uint8_t>(bytes[at + (big_endian ? 0 : 1)]) << 8 |
                                   static_cast<uint8_t>(bytes[at + (big_endian ? 1 : 0)]));
  }
  try {
    const std::u8string text = std::filesystem::path(units).u8string();
    return {text.begin(), text.end()};
  } catch (const std::exception&) {
    throw UsageError("--key-file: " + path + " begins as UTF-16, and is not valid UTF-16");
  }
}

// Eight groups of six digits, anywhere in the line.
std::optional<std::string> recovery_password_in(std::string_view line) {
  constexpr size_t kLength = 8 * 7 - 1;
  for (; line.size() >= kLength; line.remove_prefix(1)) {
    size_t at = 0;
    while (at < kLength && (at % 7 == 6 ? line[at] == '-' : line[at] >= '0' && line[at] <= '9'))
      ++at;
    if (at == kLength) return std::string(line.substr(0, kLength));
  }
  return std::nullopt;
}

// One secret a line. The file that BitLocker saves has advice on its other lines.
void read_keys(const std::string& path, CommandLine& command) {
  const std::string text = key_file_text(path);
  const bool is_of_bitlocker =
      text.find("BitLocker") != std::string::npos && recovery_password_in(text);
  std::istringstream lines(text);
  for (std::string line; std::getline(lines, line);) {
    if (line.ends_with('\r')) line.pop_back();
    if (is_of_bitlocker) line = recovery_password_in(line).value_or("");
    if (!line.empty()) command.options.push_back({"--key-file", "key", line});
  }
}

// It may be a mistyped --key, so no more than its name is repeated.
std::string name_of_unknown(const std::string& word) {
  size_t length = 2;
  if (word.starts_with("--key")) {
    length = std::string_view("--key").size();
  } else if (word.starts_with("--")) {
    length = word.find_first_of("=: ");
  }
  return length < word.size() ? word.substr(0, length) + "..." : word;
}

void declare_options(CLI::App& app, CommandLine& command) {
  app.set_help_flag();
  app.allow_extras();
  app.allow_windows_style_options(false);  // A path may begin with a slash there too.
  app.add_flag("-h,--help", command.help);
  app.add_flag("-V,--version", command.version);
  app.add_flag("-v,--verbose", command.verbose);
  app.add_flag("--progress-lines", command.progress_lines);
  app.add_option("--locate");
  app.add_option("--search")->excludes("--locate");
  app.add_option("--key")->take_all();
  app.add_option("--key-file")->take_all();
  app.add_option("paths", command.inputs);
  for (const Spelling& spelling : kSpellings) {
    if (spelling.value != nullptr) {
      app.add_flag(spelling.flag)->disable_flag_override();
    } else {
      app.add_option(spelling.flag)->take_last();
    }
  }
  app.get_option("-a")->excludes("-e")->excludes("--all-blocks");
  for (const char* flag : {"--case-db", "--resume", "--verify", "--export", "--deleted-only"}) {
    app.get_option("--locate")->excludes(flag);
  }
}

void collect_options(const CLI::App& app, CommandLine& command) {
  for (const std::string& word : app.remaining()) {
    if (word != "--")
      throw UsageError("The following argument was not expected: " + name_of_unknown(word));
  }
  for (const Spelling& spelling : kSpellings) {
    const std::vector<std::string>& given = app.get_option(spelling.flag)->results();
    if (given.empty()) continue;
    if (given.back().starts_with("--key"))
      throw UsageError(std::string(spelling.flag) + " needs a value");
    const std::string name = spelling.name;
    command.options.push_back(
        {spelling.flag, name, spelling.value != nullptr ? spelling.value : given.back()});
    if (name.ends_with("-type") && given.back() == "list") command.list = name;
  }
  for (const std::string& key : app.get_option("--key")->results())
    command.options.push_back({"--key", "key", key});
  for (const std::string& path : app.get_option("--key-file")->results()) read_keys(path, command);
  for (const std::string& offset : app.get_option("--locate")->results()) {
    command.locate = parse_offset(offset);
  }
  for (const std::string& word : app.get_option("--search")->results()) command.search = word;
}

}  // namespace

CommandLine parse_command_line(int count, const char* const* words) {
  CommandLine command;
  try {
    CLI::App app;
    declare_options(app, command);
    app.parse(count, words);
    collect_options(app, command);
  } catch (const CLI::Error& error) {
    throw UsageError(error.what());
  }
  if (command.help || command.version || command.list) return command;
  if (command.inputs.empty()) throw UsageError("no evidence was given");
  if (command.locate) return command;
  if (command.inputs.size() == 1 && !command.search)
    throw UsageError("give the evidence, and then an output folder");
  command.output_folder = command.inputs.back();
  command.inputs.pop_back();
  return command;
}

}  // namespace sqlcarve::cli
