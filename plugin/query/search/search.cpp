#include "plugin/query/search/search.h"

#include <fstream>
#include <map>
#include <nlohmann/json.hpp>

#include "plugin/export/io/lines.h"
#include "plugin/export/results.h"
#include "plugin/query/search/query.h"

namespace sqlcarve {
namespace {

using Json = nlohmann::json;
using search::Query;

template <typename Item>
std::optional<Item> field_of(const Json& object, const char* name) {
  const auto found = object.find(name);
  if (found == object.end() || found->is_null()) return std::nullopt;
  return found->get<Item>();
}

// Finds lines by id in a file whose ids rise, as those of a run's results do.
class LinesById {
 public:
  explicit LinesById(std::filesystem::path path) : path_(std::move(path)) {}

  const Json& find(int64_t id) {
    if (id < id_ || !stream_.is_open()) {
      stream_ = std::ifstream(path_, std::ios::binary);
    } else if (id == id_) {
      return found_;
    }
    const std::string start = R"({"id":)" + std::to_string(id) + ',';
    for (std::string line; std::getline(stream_, line);) {
      if (!line.starts_with(start)) continue;
      id_ = id;
      return found_ = Json::parse(line);
    }
    throw Error(path_.string() + " has no line for id " + std::to_string(id));
  }

 private:
  std::filesystem::path path_;
  std::ifstream stream_;
  int64_t id_ = 0;
  Json found_;
};

std::optional<std::string> match_in_value(const Query& query, const Json& value) {
  if (value.is_string()) return query.excerpt_of(value.get_ref<const std::string&>());
  if (value.is_number() && query.may_be_number()) return query.excerpt_of(value.dump());
  if (value.contains("prefix")) return match_in_value(query, value["prefix"]);
  for (const char* digits : {"hex", "text_hex", "sha256"}) {
    if (query.may_be_hex() && value.contains(digits)) return match_in_value(query, value[digits]);
  }
  return std::nullopt;
}

std::optional<std::string> match_in_decoded(const Query& query, const Json& record,
                                            size_t position) {
  const auto all = record.find("decoded");
  if (all == record.end()) return std::nullopt;
  const auto decoded = all->find(std::to_string(position));
  if (decoded == all->end() || !decoded->contains("text")) return std::nullopt;
  for (const Json& text : decoded->at("text")) {
    if (auto excerpt = match_in_value(query, text)) return excerpt;
  }
  return std::nullopt;
}

class FolderSearch {
 public:
  FolderSearch(const std::filesystem::path& folder, const Query& query)
      : query_(query), files_(folder / kFilesFile), databases_(folder / kDatabasesFile) {}

  std::optional<SearchHit> in_record(const Json& record) {
    const Json& database = databases_.find(record.at("database").get<int64_t>());
    const Json& sheet = sheet_of(database, record);
    const Json& values = record.at("values");
    for (size_t i = 0; i < values.size(); ++i) {
      std::optional<std::string> text = match_in_decoded(query_, record, i);
      if (!text) text = match_in_value(query_, values[i]);
      if (text) return hit(record, column_name(database, sheet, i), std::move(*text));
    }
    return begins_at_offset(record) ? std::optional(hit(record, "", "")) : std::nullopt;
  }

  std::optional<SearchHit> in_remnant(const Json& remnant) {
    const std::optional<std::string> text = match_in_value(query_, remnant.at("text"));
    if (!text && !begins_at_offset(remnant)) return std::nullopt;
    return hit(remnant, field_of<std::string>(remnant, "column").value_or(""), text.value_or(""));
  }

 private:
  // A record names its table, and gives the index only of one that is not in the live schema.
  static const Json& sheet_of(const Json& database, const Json& record) {
    static const Json kNoSheet = Json::object();
    const auto index = field_of<size_t>(record, "table_index");
    for (const Json& sheet : database.at("sheets")) {
      if (sheet.at("width") != record.at("values").size() || sheet.at("holds_remnants") == true)
        continue;
      const auto own = field_of<size_t>(sheet, "table_index");
      if (!own || index) {
        if (own == index && (own || record.at("table").is_null())) return sheet;
        continue;
      }
      const Json& table = database.at("tables").at(*own);
      if (table.at("name") == record.at("table") && table.at("origin") == "live") return sheet;
    }
    return kNoSheet;
  }

  static std::string column_name(const Json& database, const Json& sheet, size_t position) {
    if (const auto table = field_of<size_t>(sheet, "table_index")) {
      const Json& columns = database.at("tables").at(*table).at("columns");
      if (position < columns.size()) return columns[position].at("name").get<std::string>();
    }
    return "column " + std::to_string(position + 1);
  }

  bool begins_at_offset(const Json& line) const {
    const auto in_image = field_of<uint64_t>(line, "image_offset");
    return query_.offset() == in_image.value_or(line.at("offset").get<uint64_t>());
  }

  SearchHit hit(const Json& line, std::string column, std::string text) {
    const Json& file = files_.find(line.at("database").get<int64_t>());
    return {.fate = line.contains("values")      ? line.value("fate", "unknown")
                    : line.at("region") == "fts" ? "terms"
                                                 : "remnant",
            .database =
                field_of<std::string>(file, "name").value_or(file.at("path").get<std::string>()),
            .table = field_of<std::string>(line, "table").value_or(""),
            .rowid = field_of<int64_t>(line, "rowid"),
            .column = std::move(column),
            .text = std::move(text),
            .file = line.at("file").get<int64_t>(),
            .page = line.at("page").get<uint32_t>(),
            .offset = line.at("offset").get<uint64_t>(),
            .image_offset = field_of<uint64_t>(line, "image_offset")};
  }

  const Query& query_;
  LinesById files_;
  LinesById databases_;
};

Json finished_run(const std::filesystem::path& folder) {
  std::ifstream stream(folder / kRunFile, std::ios::binary);
  Json run = Json::parse(stream, nullptr, false);
  if (!run.is_object()) {
    throw Error(folder.string() +
                " is not an output folder of tsk_sqlcarve; to search evidence, name one after it");
  }
  if (!run.value("complete", false)) {
    throw Error("the run in " + folder.string() + " is not complete; finish it with --resume");
  }
  if (!std::filesystem::exists(folder / kRecordsFile)) {
    throw Error(folder.string() +
                " has no records.jsonl to search; the run needs jsonl in --export");
  }
  return run;
}

}  // namespace

bool search_results(const std::filesystem::path& folder, std::string_view word,
                    const SearchListener& listener, const Context& context) {
  const Query query(word);
  if (!query.ignores_case()) {
    listener.on_warning(
        "this system has no UTF-8 locale, so letters beyond ASCII match only in the case given");
  }
  try {
    const Json run = finished_run(folder);
    FolderSearch search(folder, query);
    for (const std::string_view name : {kRecordsFile, kRemnantsFile}) {
      output::for_each_line(folder / name, [&](std::string_view line) {
        context.check_cancelled();
        if (!query.may_match_json(line)) return;
        const Json parsed = Json::parse(line);
        const auto hit =
            name == kRecordsFile ? search.in_record(parsed) : search.in_remnant(parsed);
        if (hit) listener.on_hit(*hit);
      });
    }
    if (!run.value("evidence_faults", false)) return true;
  } catch (const Json::exception& error) {
    throw Error("the results in " + folder.string() + " are damaged: " + error.what());
  }
  listener.on_warning(
      "the run could not read all of the evidence, so hits may be missing; see run.json");
  return false;
}

}  // namespace sqlcarve
