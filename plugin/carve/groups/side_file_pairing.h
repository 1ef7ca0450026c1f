#pragma once

#include <cstdint>
#include <functional>
#include <map>
#include <vector>

#include "plugin/base/context.h"
#include "plugin/model/file_entry.h"

// Which database a side file belongs to, by what their pages have in common.
namespace sqlcarve {

struct FilesToPair {
  std::vector<uint32_t> databases;
  std::vector<uint32_t> side_files;
  std::function<FoundFile(uint32_t number)> open;  // Without content if it cannot be opened.
};

// The database of each side file whose content tells it.
std::map<uint32_t, uint32_t> pair_side_files(const FilesToPair& files, const Context& context);

}  // namespace sqlcarve
