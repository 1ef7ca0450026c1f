#include "plugin/evidence/inputs/backup_names.h"

#include <fmt/format.h>

#include "plugin/base/error.h"
#include "plugin/base/text.h"
#include "plugin/evidence/layers/archives/itunes_manifest.h"
#include "plugin/values/decode/decode.h"

namespace sqlcarve {
namespace {

// ManifestKey came with iOS 10. A key is plain ASCII in both forms of a property list, so that one
// shows even in a damaged list.
bool is_of_encrypted_backup(const Source& property_list) {
  constexpr size_t kLargestList = size_t{16} << 20;
  const Bytes bytes = property_list.read_bytes(0, kLargestList);
  if (ByteView(bytes).chars().find("ManifestKey") != std::string_view::npos) return true;
  const std::optional<Decoded> list = decode_value(bytes, false).decoded;
  return list && list->value.find(R"("IsEncrypted":true)") != std::string::npos;
}

}  // namespace

void BackupNames::read(const std::vector<Item>& items, RunLog& log, const Context& context) {
  for (const Item& item : items) {
    const std::string_view name = last_part_of(item.name);
    if (name == "Manifest.plist" && is_of_encrypted_backup(*item.content)) {
      constexpr const char* kAdvice = "Decrypt it with its backup password, and give the result";
      log.not_opened({item.lineage.label, item.content->size(), "encrypted", kAdvice});
      log.warn(fmt::format("{} is of an encrypted iTunes backup, whose files cannot be read. {}",
                           item.lineage.label, kAdvice));
    }
    if (name != "Manifest.db" && name != "Manifest.mbdb") continue;
    const std::filesystem::path wal_path = item.path.string() + "-wal";
    const std::optional<std::string> fault = fault_of([&] {
      const std::shared_ptr<const Source> wal =
          item.siblings->exists(wal_path) ? item.siblings->open(wal_path) : nullptr;
      archives::read_itunes_manifest(
          *item.content, wal.get(),
          [&](const std::string& id, const std::string& path) { names_[id] = path; }, context);
    });
    if (fault)
      log.warn(fmt::format("{} does not give the names of the backup's files: {}",
                           item.lineage.label, *fault));
  }
}

const std::string* BackupNames::find(std::string_view name) const {
  if (names_.empty()) return nullptr;
  const auto named = names_.find(std::string(last_part_of(name)));
  return named == names_.end() ? nullptr : &named->second;
}

std::string BackupNames::rename(Item& item) const {
  const std::string* name = find(item.name);
  if (name == nullptr) return item.path.string();
  // Since iOS 10 a file lies in a folder named by its first two digits.
  std::filesystem::path backup = item.path.parent_path();
  if (backup.filename() == last_part_of(item.name).substr(0, 2)) backup = backup.parent_path();
  item.name = *name;
  item.lineage.label += " (" + printable(*name) + ')';
  return backup.string() + '/' + *name;
}

bool is_named_like_backup_file(std::string_view name) {
  constexpr size_t kSha1Digits = 40;
  const std::string_view digits = last_part_of(name);
  return digits.size() == kSha1Digits &&
         digits.find_first_not_of("0123456789abcdef") == std::string_view::npos;
}

}  // namespace sqlcarve
