// What a search looks for.
#pragma once

#include <cstdint>
#include <locale>
#include <optional>
#include <string>
#include <string_view>

namespace sqlcarve::search {

class Query {
 public:
  // Throws Error if `word` is blank or not UTF-8.
  explicit Query(std::string_view word);

  // If `text` holds the word, in any case: the part of it around the first place.
  std::optional<std::string> excerpt_of(std::string_view text) const;
  // False only if no value within this line of JSON can match, so that it need not be parsed.
  bool may_match_json(std::string_view line) const;

  bool may_be_number() const { return may_be_number_; }
  bool may_be_hex() const { return may_be_hex_; }
  // The word as a byte offset, if it is one.
  std::optional<uint64_t> offset() const { return offset_; }
  // False where the system knows only the cases of ASCII, and the word has other letters.
  bool ignores_case() const { return ignores_case_; }

 private:
  std::string folded(std::string_view text) const;

  std::locale locale_;
  std::string word_;  // Folded.
  bool may_be_number_ = false;
  bool may_be_hex_ = false;
  bool is_escaped_in_json_ = false;
  bool ignores_case_ = true;
  std::optional<uint64_t> offset_;
};

}  // namespace sqlcarve::search
