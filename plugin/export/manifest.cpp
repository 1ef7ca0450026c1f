#include "plugin/export/manifest.h"

#include <nlohmann/json.hpp>

#include "plugin/export/io/lines.h"

namespace sqlcarve::output {
namespace {

using ParsedJson = nlohmann::json;

constexpr auto kHistoryFields = std::to_array<std::pair<const char*, uint64_t HistoryCounts::*>>({
    {"commits", &HistoryCounts::commits},
    {"gaps", &HistoryCounts::gaps},
    {"missing_rows", &HistoryCounts::missing_rows},
    {"missing_rows_recovered", &HistoryCounts::missing_rows_recovered},
});

void write_listing(JsonWriter& json, const std::optional<FileListing>& listing) {
  json.key("listing");
  if (!listing) {
    json.raw("null");
    return;
  }
  const auto known = [](int64_t time) { return time == 0 ? std::nullopt : std::optional(time); };
  json.open('{')
      .field("file_system_offset", listing->file_system_offset)
      .field("inode", listing->inode)
      .field("accessed", known(listing->accessed))
      .field("modified", known(listing->modified))
      .field("changed", known(listing->changed))
      .field("created", known(listing->created))
      .close('}');
}

void write_extents(JsonWriter& json, std::string_view name, const std::vector<Extent>& extents) {
  json.key(name).open('[');
  for (const Extent& run : extents) json.tuple(run.file_offset, run.image_offset, run.length);
  json.close(']');
}

void write_layers(JsonWriter& json, const FileEntry& entry) {
  json.objects("layers", entry.layers, [&](const LayerStep& step) {
    json.field("kind", step.kind)
        .field_or_null("name", step.name)
        .field("offset", step.offset)
        .field("key", step.key)
        .field("snapshot_time", step.snapshot_time)
        .field_or_null("detail", step.detail)
        .field_or_null("md5", step.md5)
        .field_or_null("sha256", step.sha256);
  });
  write_extents(json, "layer_extents", entry.layer_extents);
}

void write_family(JsonWriter& json, const std::optional<FamilyPlace>& family) {
  json.key("family");
  if (!family) {
    json.raw("null");
    return;
  }
  json.open('{')
      .field("id", family->family)
      .field("order", family->order)
      .field("newest", family->newest_file)
      .field("newest_name", family->newest_name)
      .field("reason", family->reason)
      .close('}');
}

template <typename Item>
std::optional<Item> optional_at(const ParsedJson& json, const char* name) {
  const ParsedJson& item = json.at(name);
  return item.is_null() ? std::nullopt : std::optional(item.get<Item>());
}

std::string exact_at(const ParsedJson& json, const std::string& name) {
  const auto hex = json.find(name + "_hex");
  if (hex == json.end()) return json.at(name);
  const auto& digits = hex->get_ref<const std::string&>();
  std::string text(digits.size() / 2, '\0');
  for (size_t i = 0; i < text.size(); ++i) {
    uint8_t byte = 0;
    std::from_chars(&digits[2 * i], &digits[2 * i + 2], byte, 16);
    text[i] = static_cast<char>(byte);
  }
  return text;
}

template <typename Enum>
Enum enumerator_at(const ParsedJson& json, const char* name, Enum last) {
  const auto& word = json.at(name).get_ref<const std::string&>();
  for (int i = 0; i <= static_cast<int>(last); ++i) {
    if (name_of(static_cast<Enum>(i)) == word) return static_cast<Enum>(i);
  }
  throw Error("a line of " + std::string(kFilesFile) + " has an unknown " + name);
}

FileListing parse_listing(const ParsedJson& json) {
  const auto time = [&](const char* name) { return optional_at<int64_t>(json, name).value_or(0); };
  return {json.at("file_system_offset"),
          json.at("inode"),
          time("accessed"),
          time("modified"),
          time("changed"),
          time("created")};
}

std::vector<Extent> parse_extents(const ParsedJson& runs) {
  std::vector<Extent> extents;
  for (const ParsedJson& run : runs) extents.push_back({run.at(0), run.at(1), run.at(2)});
  return extents;
}

LayerStep parse_step(const ParsedJson& json) {
  const auto text = [&](const char* name) {
    return optional_at<std::string>(json, name).value_or("");
  };
  return {text("kind"),
          text("name"),
          optional_at<uint32_t>(json, "key"),
          optional_at<int64_t>(json, "snapshot_time"),
          text("detail"),
          optional_at<uint64_t>(json, "offset"),
          text("md5"),
          text("sha256")};
}

ExportedFile parse_file(const ParsedJson& json) {
  ExportedFile file{.mime_type = json.at("mime_type"), .database = json.at("database")};
  file.current = json.value("current", false);
  FileEntry& entry = file.entry;
  entry.id = json.at("id");
  entry.parent = optional_at<int64_t>(json, "parent");
  entry.kind = enumerator_at(json, "kind", FileKind::kBlob);
  entry.origin = enumerator_at(json, "origin", FileOrigin::kInput);
  entry.status = enumerator_at(json, "status", FileStatus::kDamaged);
  entry.path = exact_at(json, "path");
  if (!json.at("name").is_null()) entry.name = exact_at(json, "name");
  if (!json.at("listing").is_null()) entry.listing = parse_listing(json.at("listing"));
  entry.size = json.at("size");
  entry.page_size = optional_at<uint32_t>(json, "page_size").value_or(0);
  entry.md5 = json.at("md5");
  entry.sha256 = json.at("sha256");
  entry.extents = parse_extents(json.at("extents"));
  if (json.contains("input")) entry.input = exact_at(json, "input");
  if (json.contains("layers")) {
    for (const ParsedJson& step : json.at("layers")) entry.layers.push_back(parse_step(step));
    entry.layer_extents = parse_extents(json.at("layer_extents"));
  }
  json.at("missing_pages").get_to(entry.missing_pages);
  json.at("unproven_pages").get_to(entry.unproven_pages);
  entry.duplicate_of = optional_at<int64_t>(json, "duplicate_of");
  json.at("notes").get_to(entry.notes);
  return file;
}

FateCounts parse_fates(const ParsedJson& json) {
  FateCounts counts{.further_versions = json.at("further_versions"),
                    .copies = json.at("copies"),
                    .allocation_unknown = json.value("allocation_unknown", uint64_t{0})};
  for (size_t i = 0; i < kFateCount; ++i) {
    const std::string name(name_of(static_cast<Fate>(i)));
    counts.rows[i] = json.at("fates").at(name);
    counts.internal_rows[i] = json.at("internal_fates").at(name);
  }
  return counts;
}

FamilyPlace parse_family(const ParsedJson& json) {
  return {json.at("id"), optional_at<uint32_t>(json, "order"), json.at("reason"),
          optional_at<int64_t>(json, "newest"), optional_at<std::string>(json, "newest_name")};
}

ExportedDatabase parse_database(const ParsedJson& json) {
  ExportedDatabase database{.id = json.at("id"), .remnants = json.at("remnants")};
  for (size_t i = 0; i < database.rows.size(); ++i) {
    database.rows[i] = json.at("rows").at(std::string(name_of(static_cast<RowStatus>(i))));
  }
  database.explanation = optional_at<std::string>(json, "explanation").value_or("");
  json.at("warnings").get_to(database.warnings);
  // Release 0.1.0 wrote neither.
  if (json.contains("fates")) database.fates = parse_fates(json);
  if (const auto family = json.find("family"); family != json.end() && !family->is_null())
    database.family = parse_family(*family);
  for (const auto& [name, count] : kHistoryFields)
    database.history.*count = json.value(name, uint64_t{0});
  if (const ParsedJson& copy = json.at("copy"); !copy.is_null()) {
    database.copy = {copy.at("path"), copy.at("size"), copy.at("md5"), copy.at("sha256")};
  }
  return database;
}

template <typename Item>
void read_each(const std::filesystem::path& path, Item (*parse)(const ParsedJson&),
               const std::function<void(const Item&, std::string_view)>& visit,
               const Context& context) {
  if (!visit) return;
  for_each_line(path, [&](std::string_view line) {
    context.check_cancelled();
    Item item;
    try {
      item = parse(ParsedJson::parse(line));
    } catch (const ParsedJson::exception& error) {
      throw Error("cannot read " + path.string() + ": " + error.what());
    }
    visit(item, line);
  });
}

}  // namespace

void write_file_fields(JsonWriter& json, const ExportedFile& file) {
  const FileEntry& entry = file.entry;
  json.field("id", entry.id)
      .field("parent", entry.parent)
      .field("kind", entry.kind)
      .exact_field("path", entry.path);
  if (entry.name) {
    json.exact_field("name", *entry.name);
  } else {
    json.key("name").raw("null");
  }
  json.field("origin", entry.origin)
      .field("status", entry.status)
      .field("size", entry.size)
      .field("page_size", unless_zero(entry.page_size))
      .field("md5", entry.md5)
      .field("sha256", entry.sha256)
      .field("mime_type", file.mime_type)
      .field("database", file.database)
      .field("duplicate_of", entry.duplicate_of);
  write_extents(json, "extents", entry.extents);
  json.field("missing_pages", entry.missing_pages)
      .field("unproven_pages", entry.unproven_pages)
      .field("notes", entry.notes);
  write_listing(json, entry.listing);
  if (!entry.input.empty()) json.exact_field("input", entry.input);
  if (!entry.layers.empty()) write_layers(json, entry);
}

void write_fate_fields(JsonWriter& json, const FateCounts& counts) {
  json.counts<Fate>("fates", counts.rows)
      .counts<Fate>("internal_fates", counts.internal_rows)
      .field("further_versions", counts.further_versions)
      .field("copies", counts.copies)
      .field("allocation_unknown", counts.allocation_unknown);
}

void write_database_fields(JsonWriter& json, const ExportedDatabase& database) {
  json.field("id", database.id)
      .counts<RowStatus>("rows", database.rows)
      .field("remnants", database.remnants)
      .field_or_null("explanation", database.explanation)
      .field("warnings", database.warnings);
  if (database.fates) write_fate_fields(json, *database.fates);
  for (const auto& [name, count] : kHistoryFields) json.field(name, database.history.*count);
  write_family(json, database.family);
  json.key("copy");
  if (!database.copy) {
    json.raw("null");
    return;
  }
  json.open('{')
      .field("path", database.copy->path)
      .field("size", database.copy->size)
      .field("md5", database.copy->md5)
      .field("sha256", database.copy->sha256)
      .close('}');
}

void read_files(const std::filesystem::path& path, const FileCallback& on_file,
                const Context& context) {
  read_each(path, parse_file, on_file, context);
}

void read_databases(const std::filesystem::path& path, const DatabaseCallback& on_database,
                    const Context& context) {
  read_each(path, parse_database, on_database, context);
}

}  // namespace sqlcarve::output
