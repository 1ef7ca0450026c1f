#include "plugin/export/report.h"

#include "plugin/export/io/lines.h"
#include "plugin/export/report/report_data.h"
#include "plugin/export/report/report_page.h"
#include "plugin/export/run_json.h"
#include "plugin/values/times/epochs.h"

namespace sqlcarve::output {
namespace {

// Inside a script element, only a '<' can begin markup. JSON has one only within strings.
void write_in_script(OutputFile& file, std::string_view json) {
  for (size_t at = json.find('<'); at != std::string_view::npos; at = json.find('<')) {
    file.write(json.substr(0, at));
    file.write("\\u003c");
    json.remove_prefix(at + 1);
  }
  file.write(json);
}

void write_epochs(JsonWriter& json) {
  const auto real = [&](std::string_view name, double number) {
    TextBuffer text;
    text.append_real(number);
    json.key(name).raw(text.view());
  };
  json.objects("epochs", times::kEpochs, [&](const times::Epoch& epoch) {
    json.field("key", epoch.key).field("name", epoch.name).field("numeric", epoch.usual_to > 0);
    real("start", epoch.start);
    real("perSecond", epoch.ticks_in_second);
  });
}

}  // namespace

void list_in_report(const StoredGroup& group, const ExportedDatabase* database,
                    const std::vector<std::string>& main_tables, SharedFiles& shared,
                    const std::vector<DeletedInSheet>& deleted) {
  const FileEntry& head = group.head();
  TextBuffer line;
  JsonWriter json(line);
  json.open('{')
      .field("id", head.id)
      .field("name", head.name.value_or(head.path))
      .field("named", head.name || head.origin == FileOrigin::kInput)
      .field("kind", head.kind)
      .field("origin", head.origin)
      .field("status", head.status)
      .field("size", head.size)
      .field("md5", head.md5)
      .field("sha256", head.sha256)
      .field("fragments", head.extents.size());
  if (!head.input.empty()) json.field("input", head.input);
  if (!head.extents.empty()) json.field("offset", head.extents.front().image_offset);
  json.key("sides").open('[');
  for (const FoundFile& file : std::span(group.files).subspan(1)) json.value(file.entry.kind);
  json.close(']');
  if (database == nullptr) {
    json.field("repeats", group.database);
  } else {
    json.counts<RowStatus>("rows", database->rows)
        .field("warnings", database->warnings.size())
        .field("missing_rows", database->history.missing_rows)
        .field("main_tables", main_tables)
        .field("data", report_data_path(head));
    json.counts<Fate>("fates", database->fates.value_or(FateCounts()).rows);
    if (database->family) {
      json.field("family", database->family->family).field("newest", database->family->newest_file);
      json.field("newest_name", database->family->newest_name);
    }
    json.key("deleted").open('[');
    for (const DeletedInSheet& sheet : deleted)
      json.tuple(sheet.position, sheet.table, sheet.family, sheet.rows);
    json.close(']');
  }
  json.close('}');
  shared.append_line(Stream::kReportIndex, line.view());
}

void write_report(const std::filesystem::path& folder, const RunInfo& run, SharedFiles& shared) {
  constexpr std::string_view kPlaceholder = "{\"placeholder\": true}";
  const size_t split = kReportPage.find(kPlaceholder);
  TextBuffer start;
  JsonWriter json(start);
  write_run_fields(json.open('{').key("run").open('{'), run, shared.progress().counts);
  json.close('}').key("reasons").open('[');
  for (size_t i = 0; i < kFateReasonCount; ++i) json.value(sentence_of(static_cast<FateReason>(i)));
  write_epochs(json.close(']'));
  json.field("groups_read", shared.progress().groups_read)
      .field("groups_repeated", shared.progress().groups_repeated)
      .key("groups")
      .open('[');

  OutputFile file(folder / kReportFile);
  file.write(kReportPage.substr(0, split));
  write_in_script(file, start.view());
  std::string_view separator = "\n";
  for_each_line(shared.path_of(Stream::kReportIndex), [&](std::string_view line) {
    file.write(std::exchange(separator, ",\n"));
    write_in_script(file, line);
  });
  file.write("]}");
  file.write(kReportPage.substr(split + kPlaceholder.size()));
  file.commit();
}

}  // namespace sqlcarve::output
