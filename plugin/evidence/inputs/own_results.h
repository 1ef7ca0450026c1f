// The results of an earlier run are no evidence. A queryable copy holds deleted rows as live ones,
// and as a state of its database it would undo every verdict.
#pragma once

#include <set>
#include <string>
#include <string_view>

#include "plugin/base/context.h"
#include "plugin/base/source.h"

namespace sqlcarve {

bool is_named_like_run_file(std::string_view name);
bool is_own_run_file(std::string_view name, const Source& content);

// Whether it is a database that an export wrote, by the tables that the export adds.
bool is_exported_database(const Source& content, const Context& context);
// To follow the name of one.
inline constexpr const char* kExportedDatabaseLeftOut =
    " is a database that sqlcarve exported in an earlier run, and was left out";

// The output folders among the files of one folder tree, archive or file system.
class OwnResults {
 public:
  // Returns a warning to follow the file's name, if the file shows its folder to be one.
  std::optional<std::string> note(std::string_view name, const Source& content);
  // Only the subfolders that a run makes count, so that a run.json cannot hide other files.
  bool holds(std::string_view name) const;

 private:
  std::set<std::string, std::less<>> folders_;  // Each ends in "/".
};

}  // namespace sqlcarve
