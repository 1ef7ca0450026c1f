// What a file system still says of its files. For a deleted one that is a claim, to be checked:
// a later file may have had the same first block.
#pragma once

#include "plugin/carve/page_index/file_plan.h"
#include "plugin/carve/page_index/scanned_volume.h"

namespace sqlcarve::carving {

// The allocated files, each database with the side files named after it, and the deleted files
// that only the file system can read.
void add_listed_files(ScannedVolume& volume, FilePlans& plans);

// The entry that is likeliest to be that of the database whose header is at `offset`, or null.
const ListedFile* listing_for_database(const VolumeGeometry& geometry, uint64_t offset,
                                       const DatabaseHeader& header);

// Gives the plan the entry that lists these extents, if there is one.
void name_side_file(const VolumeGeometry& geometry, std::span<const Extent> extents,
                    FilePlan& plan);

// What SQLite adds to a database's name for a side file of this kind.
std::string_view side_file_suffix(FileKind kind);

}  // namespace sqlcarve::carving
