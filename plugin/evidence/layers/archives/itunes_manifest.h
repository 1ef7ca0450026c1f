// An iTunes backup stores each file under the SHA-1 of its name, and lists the names in a manifest.
#pragma once

#include <functional>
#include <string>

#include "plugin/base/context.h"
#include "plugin/base/source.h"

namespace sqlcarve::archives {

// `file_id` is 40 hex digits. `name` is such as "HomeDomain/Library/SMS/sms.db".
using BackupNameVisitor = std::function<void(const std::string& file_id, const std::string& name)>;

// Reads Manifest.db, with its WAL if that is not null, or the Manifest.mbdb of iOS 9 and before.
// A name is given only with the SHA-1 that it has, so damage cannot misname a file. Returns false
// if the file is neither of the two.
bool read_itunes_manifest(const Source& manifest, const Source* wal, const BackupNameVisitor& visit,
                          const Context& context);

}  // namespace sqlcarve::archives
