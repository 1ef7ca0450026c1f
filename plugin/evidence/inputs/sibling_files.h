// Recognises a file that is given as it is, and finds the side files beside it.
#pragma once

#include <filesystem>
#include <optional>
#include <vector>

#include "plugin/base/context.h"
#include "plugin/base/source.h"
#include "plugin/model/file_entry.h"

namespace sqlcarve {

struct LooseFile {
  std::filesystem::path path;
  FileKind kind = FileKind::kDatabase;
};

// In the order of a FileGroup.
using LooseGroup = std::vector<LooseFile>;

enum class Links : uint8_t { kFollow, kIgnore };

// Empty if the file is not SQLite's. One that cannot be recognised, being encrypted or wiped, is a
// database all the same if a WAL or journal lies beside it. Of an empty database, only the side
// files are given. Throws Error if the file cannot be opened.
LooseGroup recognise_loose_file(const std::filesystem::path& path, Links links,
                                const Context& context);

// The file that `side_file` is named after, if it is there and not empty.
std::optional<std::filesystem::path> database_beside(const std::filesystem::path& side_file);

// Free space that blkls wrote out may well begin with a database or a side file. It shows by what
// follows: more files, or more bytes than SQLite would have left there.
bool is_blob_that_starts_like(FileKind kind, const Source& content, const Context& context);

}  // namespace sqlcarve
