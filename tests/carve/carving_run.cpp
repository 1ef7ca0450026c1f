#include "tests/carve/carving_run.h"

#include <algorithm>
#include <sstream>

#include "plugin/base/hash.h"
#include "plugin/format/freelist.h"
#include "plugin/format/header.h"

namespace sqlcarve::test {
namespace {

bool begins_at(const FoundFile& file, uint64_t offset) {
  return file.entry.kind != FileKind::kPages && !file.entry.extents.empty() &&
         file.entry.extents.front().image_offset == offset;
}

}  // namespace

void Totals::add(const Grade& grade) {
  ++databases;
  exact += grade.exact ? 1 : 0;
  sound += grade.sound ? 1 : 0;
  pages += grade.pages;
  unproven += grade.unproven;
  wrong += grade.wrong.size();
}

CarvingRun::CarvingRun(std::shared_ptr<const Source> image, SearchSpace space,
                       const AssemblyOptions& options, unsigned threads)
    : image_(std::make_unique<MeteredSource>(std::move(image))), space_(std::move(space)) {
  const Context context{threads, nullptr, memory_.get()};
  const auto index = scan_image(*image_, space_, {}, context);
  const PlannedFiles files = plan_files(*image_, space_, *index, options, context);
  warnings_ = files.warnings;
  groups_ = open_all(*files.groups);
  bytes_read_ = image_->bytes_read();
  peak_memory_ = memory_->peak();
}

CarvingRun::CarvingRun(const ScatteredImage& image)
    : CarvingRun(std::make_shared<MemorySource>(image.bytes()), image.space()) {}

CarvingRun::CarvingRun(const Bytes& blob, const AssemblyOptions& options)
    : CarvingRun(std::make_shared<MemorySource>(blob), ScatteredImage::whole_space(blob.size()),
                 options) {}

std::vector<const FoundFile*> CarvingRun::files(FileKind kind) const {
  std::vector<const FoundFile*> found;
  for (const FileGroup& group : groups_) {
    for (const FoundFile& file : group) {
      if (file.entry.kind == kind) found.push_back(&file);
    }
  }
  return found;
}

const FileGroup& CarvingRun::group_at(uint64_t offset) const {
  for (const FileGroup& group : groups_) {
    if (std::ranges::any_of(group, [&](const FoundFile& file) { return begins_at(file, offset); }))
      return group;
  }
  throw Error("no file begins at " + std::to_string(offset));
}

const FoundFile& CarvingRun::file_at(uint64_t offset) const {
  return *std::ranges::find_if(group_at(offset),
                               [&](const FoundFile& file) { return begins_at(file, offset); });
}

const FoundFile& CarvingRun::found(const ScatteredImage& image, size_t file) const {
  return file_at(image.extents(file).front().image_offset);
}

Grade CarvingRun::grade(const ScatteredImage& image, size_t file) const {
  const ByteView original = image.files().at(file);
  const FileEntry& entry = found(image, file).entry;
  const Bytes content = content_of(found(image, file));
  const std::vector<uint32_t> free = freelist_leaves(original);
  Grade grade{sha256_of(content) == sha256_of(original), true, 0, entry.unproven_pages.size()};
  for (uint32_t page = 1;
       uint64_t{page} * entry.page_size <= std::max(original.size(), content.size()); ++page) {
    const uint64_t offset = uint64_t{page - 1} * entry.page_size;
    const bool present =
        offset < content.size() && !std::ranges::binary_search(entry.missing_pages, page);
    grade.pages += present ? 1 : 0;
    if (present &&
        ByteView(content).clip(offset, entry.page_size) == original.clip(offset, entry.page_size))
      continue;
    grade.wrong_or_absent.push_back(page);
    grade.sound &= std::ranges::binary_search(free, page);
    if (present && !std::ranges::binary_search(entry.unproven_pages, page))
      grade.wrong.push_back(page);
  }
  return grade;
}

Bytes content_of(const FoundFile& file) { return file.content->read_bytes(0, file.entry.size); }
std::string sha256_of(const FoundFile& file) { return sha256_of(content_of(file)); }
std::string sha256_of(ByteView bytes) { return hash_hex(HashKind::kSha256, bytes); }

std::string describe(const std::vector<FileGroup>& groups) {
  std::ostringstream text;
  for (const FileGroup& group : groups) {
    for (const FoundFile& file : group) {
      const FileEntry& entry = file.entry;
      text << static_cast<int>(entry.kind) << ' ' << static_cast<int>(entry.status) << ' '
           << entry.size << ' ' << file.current;
      for (const Extent& extent : entry.extents)
        text << ' ' << extent.image_offset << '+' << extent.length;
      for (const uint32_t page : entry.unproven_pages) text << " ?" << page;
      text << ';';
    }
    text << '\n';
  }
  return text.str();
}

Bytes join(std::initializer_list<ByteView> parts) {
  Bytes joined;
  for (const ByteView part : parts) joined.insert(joined.end(), part.begin(), part.end());
  return joined;
}

std::vector<uint32_t> freelist_leaves(ByteView database) {
  const DatabaseHeader header = parse_database_header(database).value_or(DatabaseHeader{});
  std::vector<uint32_t> leaves;
  for (uint32_t page = header.first_freelist_trunk; page != 0;) {
    const auto trunk =
        FreelistTrunk::parse(database.sub(size_t{page - 1} * header.page_size, header.page_size));
    if (!trunk) break;
    for (uint32_t index = 0; index < trunk->leaf_count(); ++index)
      leaves.push_back(trunk->leaf(index));
    page = trunk->next_trunk();
  }
  std::ranges::sort(leaves);
  return leaves;
}

}  // namespace sqlcarve::test
