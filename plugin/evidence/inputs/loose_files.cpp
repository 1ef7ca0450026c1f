#include "plugin/evidence/inputs/loose_files.h"

#include <fmt/format.h>

#include "plugin/base/error.h"
#include "plugin/base/text.h"

namespace sqlcarve {

FileKind file_kind_of(FileClass kind) {
  return kind == FileClass::kWal       ? FileKind::kWal
         : kind == FileClass::kJournal ? FileKind::kJournal
                                       : FileKind::kDatabase;
}

void LooseFiles::add(std::span<const Item> group) {
  heads_.push_back(files_.size());
  for (const Item& item : group) {
    total_bytes_ += item.content->size();
    has_reference_only_ |= item.reference_only;
    Listed& listed =
        files_.emplace_back(Listed{.size = item.content->size(), .kind = file_kind_of(item.kind)});
    if (!item.lineage.layers.empty() || !item.siblings->is_on_disk()) {
      listed.held = static_cast<uint32_t>(held_.size());
      held_.push_back(item);
      continue;
    }
    const std::string path = item.path.string();
    listed.text_start = text_.size();
    listed.path_length = static_cast<uint32_t>(path.size());
    listed.name_length = static_cast<uint32_t>(item.name.size());
    text_.append(path).append(item.name);
  }
}

FoundFile LooseFiles::open_file(const Listed& listed) const {
  FoundFile file{{.kind = listed.kind, .origin = FileOrigin::kInput}};
  FileEntry& entry = file.entry;
  if (listed.held == kOnDisk) {
    const std::string_view text = std::string_view(text_).substr(listed.text_start);
    entry.path = text.substr(0, listed.path_length);
    entry.name = text.substr(listed.path_length, listed.name_length);
    file.content = std::make_shared<FileSource>(entry.path);
    if (file.content->size() != listed.size) {
      const std::lock_guard lock(mutex_);
      open_faults_.insert(fmt::format("{} changed during the run, from {} bytes to {}",
                                      printable(entry.path), listed.size, file.content->size()));
    }
    return file;
  }
  const Item& item = held_[listed.held];
  file.content = item.content;
  file.reference_only = item.reference_only;
  entry.origin = item.origin;
  if (!item.name.empty()) entry.name = item.name;
  entry.listing = item.listing;
  entry.allocation_unknown = item.allocation_unknown;
  entry.extents = {{0, 0, item.content->size()}};
  item.lineage.describe(entry);
  if (item.lineage.layers.empty()) entry.extents = item.lineage.placement;
  return file;
}

FileGroup LooseFiles::open(size_t number) const {
  FileGroup group;
  for (size_t index = heads_.at(number); index < end_of(number); ++index) {
    try {
      group.push_back(open_file(files_[index]));
    } catch (const Error& error) {
      const std::lock_guard lock(mutex_);
      open_faults_.insert(error.what());
      if (group.empty()) break;
    }
  }
  return group;
}

std::optional<LooseFiles::Position> LooseFiles::position_of(uint64_t input_offset,
                                                            const std::string& input) const {
  for (size_t number = 0; number < heads_.size(); ++number) {
    for (size_t index = heads_[number]; index < end_of(number); ++index) {
      if (files_[index].held == kOnDisk ||
          (!input.empty() && held_[files_[index].held].lineage.input != input))
        continue;
      if (const auto offset = held_[files_[index].held].lineage.offset_of(input_offset))
        return Position{number, static_cast<uint32_t>(index - heads_[number]), *offset};
    }
  }
  return std::nullopt;
}

}  // namespace sqlcarve
