#include "plugin/export/run_json.h"

#include <fmt/format.h>

#include <chrono>

#include "plugin/export/io/paths.h"
#include "plugin/export/manifest.h"
#include "plugin/export/results.h"

namespace sqlcarve::output {
namespace {

constexpr int kFormatVersion = 1;

void write_settings(JsonWriter& json, const RunSettings& settings) {
  json.key("settings").open('{').field("scope", settings.scope).key("exports").open('[');
  for (const auto& [name, wanted] : kExports) {
    if (settings.formats.*wanted) json.value(name);
  }
  json.close(']')
      .field("deleted_only", settings.deleted_only)
      .field("verify", settings.verify)
      .field("min_size", settings.min_size)
      .field("max_size", settings.max_size)
      .field("volume_offset", settings.volume_offset)
      .close('}');
}

void write_evidence(JsonWriter& json, const RunInfo& run) {
  json.objects("inputs", run.inputs, [&](const InputInfo& input) {
    json.exact_field("path", input.path).field("size", input.size);
  });
  json.field_or_null("evidence_type", run.evidence_type).field("evidence_size", run.evidence_size);
  json.objects("hashes", run.hashes, [&](const ImageHash& hash) {
    const bool compared = !hash.stored.empty() && !hash.computed.empty();
    if (!hash.image.empty()) json.field("image", hash.image);
    json.field("algorithm", hash.algorithm)
        .field_or_null("stored", hash.stored)
        .field_or_null("computed", hash.computed)
        .field("match", compared ? std::optional(hash.stored == hash.computed) : std::nullopt);
  });
  json.field("opened", run.opened);
  json.objects("searched", run.volumes, [&](const SearchedVolume& volume) {
    if (!volume.image.empty()) json.field("image", volume.image);
    json.field("offset", volume.range.offset)
        .field("length", volume.range.length)
        .field("description", volume.description)
        .field("encrypted", volume.encrypted)
        .field("searched_bytes", volume.searched_bytes);
  });
  json.objects("not_opened", run.not_opened, [&](const NotOpened& entry) {
    json.field("name", entry.name)
        .field("size", entry.size)
        .field("kind", entry.kind)
        .field("advice", entry.advice);
  });
  json.key("unreadable").open('[');
  for (const Range range : run.unreadable) json.tuple(range.offset, range.length);
  json.close(']').field("evidence_faults", run.evidence_faults);
}

// Puts each member of the outer object on a line of its own, for a reader of the file.
std::string one_member_a_line(std::string_view json) {
  std::string lines;
  int depth = 0;
  bool in_string = false;
  bool escaped = false;
  for (const char character : json) {
    if (!escaped && character == '"') in_string = !in_string;
    escaped = !escaped && character == '\\';
    if (!in_string && (character == '{' || character == '[')) ++depth;
    if (!in_string && (character == '}' || character == ']') && --depth == 0) lines += '\n';
    lines += character;
    if (in_string || depth != 1) continue;
    if (character == '{' || character == ',') lines += "\n  ";
    if (character == ':') lines += ' ';
  }
  return lines + '\n';
}

}  // namespace

std::string utc_text(int64_t unix_seconds) {
  constexpr int64_t kYear1 = -62135596800;
  constexpr int64_t kYear10000 = 253402300800;
  if (unix_seconds < kYear1 || unix_seconds >= kYear10000) return "";
  const std::chrono::sys_seconds time{std::chrono::seconds(unix_seconds)};
  const auto midnight = std::chrono::floor<std::chrono::days>(time);
  const std::chrono::year_month_day date(midnight);
  const std::chrono::hh_mm_ss clock(time - midnight);
  return fmt::format("{:04}-{:02}-{:02}T{:02}:{:02}:{:02}Z", static_cast<int>(date.year()),
                     static_cast<unsigned>(date.month()), static_cast<unsigned>(date.day()),
                     clock.hours().count(), clock.minutes().count(), clock.seconds().count());
}

void write_run_fields(JsonWriter& json, const RunInfo& run,
                      const std::optional<RunCounts>& counts) {
  json.field("tool", "sqlcarve").field("version", run.version).key("libraries").open('{');
  for (const auto& [name, version] : run.libraries) json.field(name, version);
  json.close('}');
  write_settings(json, run.settings);
  write_evidence(json, run);
  json.field("warnings", run.warnings).key("counts");
  if (!counts) {
    json.raw("null");
    return;
  }
  json.open('{')
      .counts<FileKind>("files", counts->files)
      .field("duplicates", counts->duplicates)
      .counts<RowStatus>("rows", counts->rows)
      .field("remnants", counts->remnants)
      .field("database_warnings", counts->database_warnings);
  write_fate_fields(json, counts->fates);
  json.close('}');
}

void write_run_file(const std::filesystem::path& folder, const RunInfo& run,
                    const std::optional<RunCounts>& counts) {
  TextBuffer text;
  JsonWriter json(text);
  json.open('{')
      .field("format_version", kFormatVersion)
      .field("arguments", run.arguments)
      .field("started", utc_text(run.started))
      .field_or_null("ended", run.ended == 0 ? "" : utc_text(run.ended))
      .field("complete", counts.has_value())
      .field_or_null("error", run.error);
  json.key("fingerprints")
      .open('{')
      .field("evidence", run.evidence_fingerprint)
      .field("options", run.options_fingerprint)
      .close('}');
  write_run_fields(json, run, counts);
  json.close('}');
  replace_file(folder / kRunFile, one_member_a_line(text.view()));
}

}  // namespace sqlcarve::output
