// The Windows tool has no libarchive, since the packaged one links LZO, which is under the GPL.
#pragma once

#include "plugin/evidence/layers/archives/entry_reader.h"

namespace sqlcarve::archives {

std::unique_ptr<EntryReader> open_tar(const Source& source, Range range, const Context& context);
// The archive is the whole source.
std::unique_ptr<EntryReader> open_seven_zip(const Source& source, const Context& context);

}  // namespace sqlcarve::archives
