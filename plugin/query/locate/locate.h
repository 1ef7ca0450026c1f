// From a byte of a SQLite file to its page, table, row and column.
#pragma once

#include <string>
#include <vector>

#include "plugin/base/context.h"
#include "plugin/model/file_entry.h"

namespace sqlcarve {

// The value may hold text of the evidence.
struct Fact {
  std::string name;
  std::string value;
};
using Facts = std::vector<Fact>;

// `offset` is in the file `part` of the group.
Facts locate_in_group(const FileGroup& group, uint32_t part, uint64_t offset,
                      const Context& context);

}  // namespace sqlcarve
