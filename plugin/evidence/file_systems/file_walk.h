#pragma once

#include <functional>
#include <string>

#include "plugin/evidence/file_systems/file_system.h"

namespace sqlcarve {

// Counts failures of one kind, so that a ruined volume gives one warning and not a million.
struct FailureCount {
  uint64_t count = 0;
  std::string first;

  void add(const std::string& what) {
    if (count++ == 0) first = what;
  }
};

struct WalkOptions {
  bool allocated = false;
  bool deleted = false;
  std::vector<Range> orphan_inodes;
};

// `path` is empty for a deleted file of which no name is left.
using FileVisitor = std::function<void(const Inode& file, const std::string& path)>;

// Visits the regular files, each deleted one once. Returns what could not be read of the folders
// and files that are in use: in deleted ones damage is to be expected.
//
// libtsk's own walk passes over unreadable folders in silence, stops at a depth of 128, and reads
// every inode whether or not it is wanted.
FailureCount walk_files(const FileSystem& fs, const WalkOptions& options, const FileVisitor& visit);

}  // namespace sqlcarve
