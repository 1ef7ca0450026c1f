#include "plugin/history/identity/file_owner.h"

#include "plugin/base/hash.h"

namespace sqlcarve::history {

FileOwner::FileOwner(const FileEntry& entry) {
  const std::string whole_name = entry.name.value_or("");
  std::string_view name = whole_name;
  // A loose file's name is its path below the folder that was given.
  const std::string_view path = entry.input.empty() ? entry.path : entry.input;
  const bool is_loose = entry.input.empty() && entry.origin == FileOrigin::kInput;
  const size_t below = !is_loose ? 0 : name.size() + (name.starts_with('/') ? 0 : 1);
  extraction_ = fingerprint(ByteView(path.substr(0, path.size() - std::min(below, path.size()))));
  if (entry.listing) volume_ = entry.listing->file_system_offset + 1;
  for (const std::string_view suffix : {"-wal", "-journal"}) {
    if (name.ends_with(suffix)) name.remove_suffix(suffix.size());
  }
  name_ = fingerprint(ByteView(name));
  const size_t last = name.rfind('/');
  if (last != std::string_view::npos && last > 0)
    folder_and_name_ = fingerprint(ByteView(name.substr(name.rfind('/', last - 1) + 1)));
}

bool FileOwner::is_apart_from(const FileOwner& other) const {
  return extraction_ != other.extraction_ ||
         (volume_ != 0 && other.volume_ != 0 && volume_ != other.volume_) ||
         (folder_and_name_ != 0 && folder_and_name_ == other.folder_and_name_ &&
          name_ != other.name_);
}

}  // namespace sqlcarve::history
