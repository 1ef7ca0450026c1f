#pragma once

#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "plugin/base/context.h"
#include "plugin/base/source.h"

// Databases that were spoilt on their way to the examiner, or that an application has wrapped.
namespace sqlcarve {

struct Repair {
  std::string kind;  // For LayerStep::kind.
  // What happened to the file and what is done about it, as a sentence. Empty if nothing is wrong.
  std::string warning;
  // The database is these runs of the file, or what `rewrite` gives. With neither, it cannot be
  // undone, and the file is read as it is.
  std::vector<Extent> extents;
  uint64_t size = 0;
  std::function<void(const Source& file, const std::function<void(ByteView)>& write)> rewrite;
};

// Nothing for a sound database, and for any other file. Quick for both.
std::optional<Repair> find_repair(const Source& file, const Context& context);

// In text_transfer.cpp.
std::optional<Repair> find_line_end_conversion(const Source& file, const Context& context);
std::optional<Repair> find_utf16_conversion(const Source& file, const Context& context);

// A database behind a header of the application's own. `head` is the start of the file.
std::optional<Repair> find_prefix(const Source& file, ByteView head);

}  // namespace sqlcarve
