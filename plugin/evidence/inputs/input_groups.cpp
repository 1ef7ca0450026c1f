#include "plugin/evidence/inputs/input_groups.h"

#include <fmt/format.h>

#include <algorithm>
#include <set>

#include "plugin/base/error.h"
#include "plugin/evidence/inputs/archive_parts.h"
#include "plugin/evidence/inputs/file_class.h"
#include "plugin/evidence/inputs/sibling_files.h"
#include "plugin/evidence/layers/container_signature.h"
#include "plugin/evidence/layers/encryption/sqlcipher.h"
#include "plugin/evidence/layers/repairs/repair.h"

namespace sqlcarve {
namespace {

namespace fs = std::filesystem;
using Kind = Input::Kind;

bool is_loose_file(const fs::path& path, const Context& context) {
  const LooseGroup group = recognise_loose_file(path, Links::kFollow, context);
  if (group.empty()) return find_utf16_conversion(FileSource(path), context).has_value();
  return group.size() > 1 || group.front().path != path || find_repair(FileSource(path), context) ||
         may_be_sqlcipher(FileSource(path)) ||
         !is_blob_that_starts_like(group.front().kind, FileSource(path), context);
}

Kind kind_of(const fs::path& path, const Context& context) {
  if (std::error_code ignored; fs::is_directory(path, ignored)) return Kind::kFolder;
  if (is_loose_file(path, context)) return Kind::kLooseFile;
  const FileSource file(path);
  const FileClass signed_as = classify_by_signature(file);
  const bool is_archive = signed_as == FileClass::kArchive ||
                          (signed_as == FileClass::kOrdinary && is_headless_archive(file, context));
  return is_archive ? Kind::kArchive : Kind::kImage;
}

// As in disk.001 and disk.002, or xaa and xab.
bool is_numbered_after(const fs::path& path, const fs::path& previous) {
  constexpr size_t kLongestNumber = 3;
  const std::string name = path.string();
  const std::string before = previous.string();
  const auto difference =
      static_cast<size_t>(std::ranges::mismatch(name, before).in1 - name.begin());
  return name.size() == before.size() && name > before &&
         name.size() - difference <= kLongestNumber &&
         name.find('.', difference) == std::string::npos;
}

// A raw segment may begin with any bytes, so it is known by its name or by having no kind of its
// own.
bool continues(const Input& input, const fs::path& path, Kind kind) {
  if (kind == Kind::kFolder || input.kind == Kind::kFolder) return false;
  if (input.kind == Kind::kArchive && input.paths.size() > 1) return false;
  const FileSource file(path);
  const std::string type = identify_container(FileSource(input.paths.front())).type;
  if (type != "raw")
    return identify_container(file).type == type &&
           fs::path(path).replace_extension() == fs::path(input.paths.front()).replace_extension();
  if (is_numbered_after(path, input.paths.back()))
    return input.kind == Kind::kImage || kind == Kind::kImage;
  return input.kind == Kind::kImage && kind == Kind::kImage &&
         identify_container(file).type == "raw" && !begins_like_disk(file);
}

}  // namespace

std::vector<Input> group_inputs(const std::vector<fs::path>& paths, bool one_image,
                                const Context& context) {
  std::vector<Input> inputs;
  std::set<fs::path> joined_parts;
  for (const fs::path& path : paths) {
    if (std::error_code ignored; one_image && fs::is_directory(path, ignored)) {
      throw Error(
          fmt::format("{} is a folder: it cannot be part of an image, or take an image's options "
                      "(-i, -f, -o, -P, -B)",
                      path.string()));
    }
    if (joined_parts.contains(path)) continue;
    const Kind kind = one_image ? Kind::kImage : kind_of(path, context);
    const bool is_next = !inputs.empty() && continues(inputs.back(), path, kind);
    if (const auto parts = kind == Kind::kArchive && !is_next
                               ? find_archive_parts(path, files_on_disk())
                               : std::nullopt) {
      joined_parts.insert(parts->paths.begin(), parts->paths.end());
      inputs.push_back({kind, parts->paths});
      continue;
    }
    if (!is_next) {
      inputs.push_back({kind, {path}});
      continue;
    }
    inputs.back().kind = Kind::kImage;
    inputs.back().paths.push_back(path);
  }
  if (one_image && inputs.size() > 1) {
    if (identify_container(FileSource(inputs[0].paths.front())).type == "raw" &&
        identify_container(FileSource(inputs[1].paths.front())).type == "raw")
      return {{Kind::kImage, paths}};
    throw Error(fmt::format("{} is another image than {}, and -i, -f, -o, -P and -B describe one",
                            inputs[1].paths.front().string(), paths.front().string()));
  }
  return inputs;
}

}  // namespace sqlcarve
