#include "plugin/evidence/inputs/own_results.h"

#include <array>

#include "plugin/evidence/inputs/backup_names.h"
#include "plugin/format/schema.h"

namespace sqlcarve {

bool is_named_like_run_file(std::string_view name) { return last_part_of(name) == "run.json"; }

bool is_own_run_file(std::string_view name, const Source& content) {
  // Only the command line comes before the tool's name, and systems limit that to about 2 MiB.
  constexpr size_t kToolNameReach = 4 << 20;
  if (!is_named_like_run_file(name)) return false;
  const Bytes start = content.read_bytes(0, kToolNameReach);
  const std::string_view text = ByteView(start).chars();
  return text.starts_with("{\n  \"format_version\": ") &&
         text.find("\n  \"tool\": \"sqlcarve\",") != std::string_view::npos;
}

bool is_exported_database(const Source& content, const Context& context) {
  const auto header = parse_database_header(content.read_bytes(0, kDatabaseHeaderSize));
  if (!header) return false;
  const auto is_added_table = [](const SchemaObject& object) {
    const auto is = [&](std::string_view name, std::string_view column) {
      return object.name.starts_with(name) && object.sql.find(column) != std::string::npos;
    };
    return is("carve_tables", "original_name") || is("carve_restored", "original_rowid");
  };
  bool is_exported = false;
  // What cannot be read is reported when the file is examined.
  fault_of([&] {
    is_exported =
        std::ranges::any_of(read_schema_objects(Pager(content, *header), context), is_added_table);
  });
  return is_exported;
}

std::optional<std::string> OwnResults::note(std::string_view name, const Source& content) {
  if (!is_own_run_file(name, content)) return std::nullopt;
  folders_.emplace(name.substr(0, name.size() - last_part_of(name).size()));
  return " is of an earlier run of sqlcarve, whose results beside it were left out. To read a file "
         "among them, give it by its name";
}

bool OwnResults::holds(std::string_view name) const {
  constexpr auto kSubfolders = std::to_array<std::string_view>(
      {"files/", "blobs/", "sqlite/", "restored/", "csv/", "report/", ".sqlcarve-state/"});
  for (size_t start = 0; !folders_.empty();) {
    const auto is_next = [&](std::string_view subfolder) {
      return name.substr(start).starts_with(subfolder);
    };
    if (std::ranges::any_of(kSubfolders, is_next) && folders_.contains(name.substr(0, start)))
      return true;
    const size_t slash = name.find('/', start);
    if (slash == std::string_view::npos) break;
    start = slash + 1;
  }
  return false;
}

}  // namespace sqlcarve
