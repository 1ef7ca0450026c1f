#include "plugin/values/decode/tree.h"

#include <fmt/format.h>

#include <charconv>
#include <cmath>

#include "plugin/base/text.h"

namespace sqlcarve::decode {

void Tree::add_format(std::string_view name) {
  if (std::ranges::count(result_.formats, name) == 0) result_.formats.push_back(name);
}

void Tree::separate() {
  std::string& json = result_.value;
  if (!json.empty() && json.back() != '{' && json.back() != '[' && json.back() != ':') json += ',';
}

void Tree::literal(std::string_view json) {
  spend(json.size() + 1);
  separate();
  result_.value += json;
}

void Tree::open(char bracket) {
  literal({&bracket, 1});
  closers_ += bracket == '{' ? '}' : ']';
}

void Tree::close() {
  if (result_.value.back() == ':') result_.value += "null";
  result_.value += closers_.back();
  closers_.pop_back();
}

// As in the rest of the output, every control character is escaped, C1 and DEL too.
void Tree::label(std::string_view text) {
  spend(text.size());
  literal("\"");
  std::string& json = result_.value;
  size_t done = 0;
  for (size_t i = 0; i < text.size(); ++i) {
    auto byte = static_cast<uint8_t>(text[i]);
    const bool is_c1 =
        byte == 0xC2 && i + 1 < text.size() && static_cast<uint8_t>(text[i + 1]) < 0xA0;
    if (byte >= 0x20 && byte != '"' && byte != '\\' && byte != 0x7F && !is_c1) continue;
    json += text.substr(done, i - done);
    if (is_c1) byte = static_cast<uint8_t>(text[++i]);
    const std::string escape = byte == '"' || byte == '\\' ? std::string{'\\', text[i]}
                               : byte == '\n'              ? "\\n"
                                                           : fmt::format("\\u{:04x}", byte);
    spend(escape.size() - 1);
    json += escape;
    done = i + 1;
  }
  json += text.substr(done);
  json += '"';
}

void Tree::key(std::string_view name) {
  label(name);
  result_.value += ':';
}

void Tree::text(std::string_view text) {
  label(text);
  if (text.empty()) return;
  spend(text.size() + sizeof(std::string));
  result_.text.emplace_back(text);
}

void Tree::number(std::string_view json) {
  double parsed = 0;
  if (std::from_chars(json.data(), json.data() + json.size(), parsed).ec == std::errc())
    return literal(json);
  label(json);
}

void Tree::real(double number) {
  if (std::isfinite(number)) return literal(fmt::format("{}", number));
  label(std::isnan(number) ? "nan" : number < 0 ? "-inf" : "inf");
}

void Tree::hex(ByteView bytes) {
  spend(2 * bytes.size());
  literal(R"({"hex":")");
  append_hex(result_.value, bytes);
  result_.value += "\"}";
}

Tree::Mark Tree::mark() const {
  return {result_.value.size(), result_.text.size(), result_.formats.size(), closers_.size()};
}

void Tree::rewind(const Mark& mark) {
  result_.value.resize(mark.json);
  result_.text.resize(mark.texts);
  result_.formats.resize(mark.formats);
  closers_.resize(mark.open);
}

void Tree::close_to(const Mark& mark) {
  while (closers_.size() > mark.open) close();
}

size_t Tree::longest_text_since(const Mark& mark) const {
  size_t longest = 0;
  for (size_t i = mark.texts; i < result_.text.size(); ++i) {
    longest = std::max(longest, result_.text[i].size());
  }
  return longest;
}

}  // namespace sqlcarve::decode
