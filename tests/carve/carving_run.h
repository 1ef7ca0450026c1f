#pragma once

#include <memory>
#include <string>
#include <vector>

#include "plugin/carve/groups/plan_files.h"
#include "tests/carve/meters.h"
#include "tests/carve/scattered_image.h"

namespace sqlcarve::test {

// How a carved database compares with the one that was planted. Pages are numbered from 1.
struct Grade {
  bool exact = false;
  bool sound = false;  // Every page is right but for freelist leaves.
  size_t pages = 0;
  size_t unproven = 0;
  std::vector<uint32_t> wrong;  // Not the original's, and yet not marked.
  std::vector<uint32_t> wrong_or_absent;
};

struct Totals {
  size_t databases = 0;
  size_t exact = 0;
  size_t sound = 0;
  size_t pages = 0;
  size_t unproven = 0;
  size_t wrong = 0;

  void add(const Grade& grade);
};

// A scan and an assembly, with all that they gave.
class CarvingRun {
 public:
  CarvingRun(std::shared_ptr<const Source> image, SearchSpace space,
             const AssemblyOptions& options = {}, unsigned threads = 1);
  explicit CarvingRun(const ScatteredImage& image);
  explicit CarvingRun(const Bytes& blob, const AssemblyOptions& options = {});

  const std::vector<FileGroup>& groups() const { return groups_; }
  const std::vector<std::string>& warnings() const { return warnings_; }
  // By the scan and the assembly.
  uint64_t bytes_read() const { return bytes_read_; }
  size_t peak_memory() const { return peak_memory_; }
  std::vector<const FoundFile*> files(FileKind kind) const;
  // These throw if no file begins there.
  const FoundFile& file_at(uint64_t offset) const;
  const FileGroup& group_at(uint64_t offset) const;
  const FoundFile& found(const ScatteredImage& image, size_t file) const;
  Grade grade(const ScatteredImage& image, size_t file) const;

 private:
  std::unique_ptr<const MeteredSource> image_;
  std::unique_ptr<MeteredMemory> memory_ = std::make_unique<MeteredMemory>();
  SearchSpace space_;
  std::vector<FileGroup> groups_;
  std::vector<std::string> warnings_;
  uint64_t bytes_read_ = 0;
  size_t peak_memory_ = 0;
};

Bytes content_of(const FoundFile& file);
std::string sha256_of(const FoundFile& file);
std::string sha256_of(ByteView bytes);
// All that an entry says, to compare runs by.
std::string describe(const std::vector<FileGroup>& groups);
Bytes join(std::initializer_list<ByteView> parts);
std::vector<uint32_t> freelist_leaves(ByteView database);

inline std::vector<FileGroup> open_all(const GroupList& list) {
  std::vector<FileGroup> groups;
  groups.reserve(list.size());
  for (size_t index = 0; index < list.size(); ++index) groups.push_back(list.open(index));
  return groups;
}

}  // namespace sqlcarve::test
