// From what the scan met to the SQLite files of an image, in groups.
#pragma once

#include <functional>

#include "plugin/carve/scan/scan.h"
#include "plugin/model/group_list.h"

namespace sqlcarve {

struct AssemblyOptions {
  uint64_t min_size = 100;         // Smaller files are dropped, unless they are allocated.
  uint64_t max_size = UINT64_MAX;  // Larger ones are cut, unless they are allocated.
  // Whether a database is no evidence, and is dropped. May be empty.
  std::function<bool(const FoundFile&)> is_left_out;
};

struct PlannedFiles {
  // All groups that have a database come before the first that has none. Each entry has its kind,
  // origin, status, size, page size, extents, name, listing, missing and unproven pages, and notes.
  std::unique_ptr<GroupList> groups;
  std::vector<std::string> warnings;  // For the run, such as a limit that was reached.
};

// `image` and `space` must outlive the result.
PlannedFiles plan_files(const Source& image, const SearchSpace& space, const ScanIndex& index,
                        const AssemblyOptions& options, const Context& context);

}  // namespace sqlcarve
