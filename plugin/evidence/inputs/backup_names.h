// An iTunes backup stores each file under the SHA-1 of its name, and lists the names in a manifest.
#pragma once

#include <string>
#include <string_view>
#include <unordered_map>
#include <vector>

#include "plugin/evidence/inputs/item.h"
#include "plugin/evidence/inputs/run_log.h"

namespace sqlcarve {

class BackupNames {
 public:
  // Reads any manifests among the items.
  void read(const std::vector<Item>& items, RunLog& log, const Context& context);

  // The name on the phone of the file that is stored as `name`. Null if no manifest lists it.
  const std::string* find(std::string_view name) const;

  // Gives the item its name on the phone, if it has one. Returns a path that differs between a
  // database and its side files by their suffix alone.
  std::string rename(Item& item) const;

 private:
  std::unordered_map<std::string, std::string> names_;  // By their SHA-1.
};

bool is_named_like_backup_file(std::string_view name);

inline std::string_view last_part_of(std::string_view name) {
  return name.substr(name.rfind('/') + 1);
}

}  // namespace sqlcarve
