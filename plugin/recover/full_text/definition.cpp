#include "plugin/recover/full_text/definition.h"

namespace sqlcarve::full_text {
namespace {

struct SqlToken {
  std::string text;  // Without its quotes.
  bool is_quoted = false;

  bool is(std::string_view word) const { return !is_quoted && ascii_lower(text) == word; }
};

bool is_word_byte(char byte) {
  return (byte >= '0' && byte <= '9') || ((byte | 32) >= 'a' && (byte | 32) <= 'z') ||
         byte == '_' || byte == '$' || (byte & 0x80) != 0;
}

std::vector<SqlToken> tokens_of(std::string_view sql) {
  std::vector<SqlToken> tokens;
  for (size_t at = 0; at < sql.size();) {
    const char first = sql[at++];
    const std::string_view pair = sql.substr(at - 1, 2);
    if (pair == "--" || pair == "/*") {
      const std::string_view end = first == '-' ? "\n" : "*/";
      at = std::min(sql.find(end, at + 1), sql.size()) + end.size();
    } else if (first == '\'' || first == '"' || first == '`' || first == '[') {
      const char closer = first == '[' ? ']' : first;
      SqlToken& token = tokens.emplace_back(SqlToken{"", true});
      for (; at < sql.size(); ++at) {
        // A doubled quote stands for itself.
        if (sql[at] == closer && (++at == sql.size() || sql[at] != closer)) break;
        token.text += sql[at];
      }
    } else if (static_cast<uint8_t>(first) > ' ') {
      SqlToken& token = tokens.emplace_back(SqlToken{std::string(1, first)});
      while (is_word_byte(first) && at < sql.size() && is_word_byte(sql[at]))
        token.text += sql[at++];
    }
  }
  return tokens;
}

void apply_argument(std::span<const SqlToken> words, Definition& index) {
  if (words.empty()) return;
  if (words.size() < 2 || !words[1].is("=")) {
    // FTS3 also takes "tokenize porter".
    if (index.is_fts5 || words.size() < 2 || !words[0].is("tokenize")) {
      index.columns.push_back(words[0].text);
    }
    return;
  }
  const std::string value = words.size() > 2 ? words[2].text : "";
  if (words[0].is("content")) index.content_table = value;
  if (words[0].is("content_rowid")) index.content_rowid = value;
  if (words[0].is("order")) index.descending = ascii_lower(value) == "desc";
  if (words[0].is("prefix")) index.prefix_indexes = 1 + std::ranges::count(value, ',');
  if (words[0].is("detail") && ascii_lower(value).starts_with('c')) index.detail = Detail::kColumn;
  if (words[0].is("detail") && ascii_lower(value).starts_with('n')) index.detail = Detail::kNone;
}

}  // namespace

std::optional<Definition> parse_definition(const SchemaObject& object) {
  if (object.type != "table" || object.root_page != 0) return std::nullopt;
  const std::vector<SqlToken> tokens = tokens_of(object.sql);
  auto at = std::ranges::find_if(tokens, [](const SqlToken& token) { return token.is("using"); });
  if (at == tokens.end() || ++at == tokens.end()) return std::nullopt;
  const std::string module = ascii_lower((at++)->text);
  if (module != "fts3" && module != "fts4" && module != "fts5") return std::nullopt;
  Definition index{object.name, module == "fts5", {}, object.name + "_content"};
  int depth = 0;
  for (auto start = at; at != tokens.end(); ++at) {
    if (depth == 1 && (at->is(",") || at->is(")"))) {
      apply_argument({start, at}, index);
      start = at + 1;
    }
    if (at->is("(") && ++depth == 1) start = at + 1;
    if (at->is(")")) --depth;
  }
  if (index.columns.empty()) index.columns.emplace_back("content");
  return index;
}

std::optional<Definition> index_stored_in(const TableInfo& table) {
  const auto is = [&](std::string_view suffix, std::string_view first, std::string_view last) {
    return table.name.ends_with(suffix) && !table.columns.empty() &&
           table.columns.front().name == first && table.columns.back().name == last;
  };
  const bool is_fts5 = is("_data", "id", "block");
  if (!is_fts5 && !is("_segments", "blockid", "block") && !is("_segdir", "level", "root")) {
    return std::nullopt;
  }
  const std::string name = table.name.substr(0, table.name.rfind('_'));
  return Definition{name, is_fts5, {}, name + "_content"};
}

}  // namespace sqlcarve::full_text
