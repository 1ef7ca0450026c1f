#pragma once

#include <filesystem>
#include <functional>
#include <vector>

#include "plugin/base/context.h"
#include "plugin/evidence/inputs/run_log.h"

namespace sqlcarve {

// The regular files of one folder, in the order of their names' bytes.
using FolderVisitor = std::function<void(const std::vector<std::filesystem::path>& files)>;

// Visits `root` and every folder under it but `skipped`, in an order that depends on the names
// alone. Links are never followed: in an extraction they lead to files that are met anyway, round
// in loops, or out to the examiner's own machine. The last are logged, as is whatever cannot be
// listed. Throws Error if `root` itself cannot be.
void walk_folder(const std::filesystem::path& root, const std::filesystem::path& skipped,
                 const FolderVisitor& visit, RunLog& log, const Context& context);

}  // namespace sqlcarve
