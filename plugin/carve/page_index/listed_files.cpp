#include "plugin/carve/page_index/listed_files.h"

#include <algorithm>
#include <map>

#include "plugin/format/file_kind.h"

namespace sqlcarve::carving {
namespace {

// Beside a database the name is enough: a side file's header may be zeroed.
std::optional<FileKind> kind_of_listed(const ScannedVolume& volume, const ListedFile& file) {
  const ExtentSource by_extents(volume.reader.image(), file.extents, file.size,
                                ExtentSource::Holes::kSparseZeros);
  if (file.size == 0) return std::nullopt;
  const Source& content = file.content ? *file.content : by_extents;
  if (auto kind = identify_file(content, volume.context)) return kind;
  if (file.deleted) return std::nullopt;
  for (const FileKind kind : {FileKind::kWal, FileKind::kJournal}) {
    if (file.name.ends_with(side_file_suffix(kind))) return kind;
  }
  return std::nullopt;
}

}  // namespace

std::string_view side_file_suffix(FileKind kind) {
  return kind == FileKind::kWal ? "-wal" : "-journal";
}

void add_listed_files(ScannedVolume& volume, FilePlans& plans) {
  const uint32_t first = plans.size();
  std::map<std::string_view, uint32_t> databases;
  for (const ListedFile& file : volume.geometry.files()) {
    volume.context.check_cancelled();
    if (file.deleted && !file.content) continue;
    const std::optional<FileKind> kind = kind_of_listed(volume, file);
    if (!kind) continue;
    const uint32_t plan = plans.add({*kind, 0, file.size, &file, true}, file.extents);
    if (*kind == FileKind::kDatabase && !file.deleted && !file.name.empty())
      databases.emplace(file.name, plan);
    for (const Extent& extent : file.extents) {
      for (const Range searched :
           volume.geometry.searched().within({extent.image_offset, extent.length})) {
        volume.claims.claim(searched);
      }
    }
  }
  for (uint32_t number = first; number < plans.size(); ++number) {
    FilePlan& plan = plans[number];
    std::string_view name = plan.listed->name;
    if (plan.kind == FileKind::kDatabase || !plan.allocated() ||
        !name.ends_with(side_file_suffix(plan.kind)))
      continue;
    name.remove_suffix(side_file_suffix(plan.kind).size());
    if (const auto database = databases.find(name); database != databases.end())
      plan.database = database->second;
  }
}

const ListedFile* listing_for_database(const VolumeGeometry& geometry, uint64_t offset,
                                       const DatabaseHeader& header) {
  const uint64_t size = uint64_t{header.page_count} * header.page_size;
  // An entry may date from before the file's last growth, and a file may be longer than its count.
  const auto merit = [&](const ListedFile* file) {
    return std::tuple(file->size % header.page_size == 0, file->size == size,
                      file->extents_recorded, file->size < size ? file->size : 0);
  };
  const std::span<const ListedFile* const> entries = geometry.listed_at(offset);
  if (entries.empty()) return nullptr;
  const ListedFile* best = *std::ranges::max_element(entries, {}, merit);
  return best->size % header.page_size == 0 ? best : nullptr;
}

void name_side_file(const VolumeGeometry& geometry, std::span<const Extent> extents,
                    FilePlan& plan) {
  for (const ListedFile* file : geometry.listed_at(extents.front().image_offset)) {
    const bool suffixed = file->name.ends_with(side_file_suffix(plan.kind));
    const bool agrees = agrees_with_listing(extents, *file);
    if (file->size == plan.size || (plan.listed == nullptr && suffixed && agrees && plan.cut)) {
      plan.listed = file;
      plan.as_listed = agrees && !file->content;
    }
  }
}

}  // namespace sqlcarve::carving
