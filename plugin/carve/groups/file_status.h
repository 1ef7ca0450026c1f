// Reads a group of files as SQLite would, to say what state each is in.
#pragma once

#include <cstddef>

#include "plugin/base/context.h"
#include "plugin/model/file_entry.h"

namespace sqlcarve {

// `group` is a database followed by its side files, or one WAL or journal. The caller has set each
// file's content and its entry's kind, and any origin, path or name. This sets size, page size,
// status, missing pages and notes, and never throws Error for what the files hold.
void examine_group(FileGroup& group, const Context& context = {});

}  // namespace sqlcarve

namespace sqlcarve::carving {

// Lists of page numbers stop at this many, with a note.
inline constexpr size_t kMostListedPages = size_t{1} << 20;

// How many breaks of the format's rules, and pointers to absent pages, the group's database has
// with its current side files applied.
size_t count_faults(const FileGroup& group, const Context& context);

}  // namespace sqlcarve::carving
