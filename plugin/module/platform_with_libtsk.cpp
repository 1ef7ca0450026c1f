#include <fmt/format.h>

#include "plugin/module/platform.h"
#include "tsk_adapter/case_db/case_database.h"
#include "tsk_adapter/image.h"
#include "tsk_adapter/libraries.h"
#include "tsk_adapter/shadow_copies.h"

namespace sqlcarve {
namespace {

class TskPlatform final : public Platform {
 public:
  ImageLibrary image_library() const override { return tsk_image_library(); }

  std::vector<ShadowCopy> open_shadow_copies(std::shared_ptr<const Source> volume) const override {
    return sqlcarve::open_shadow_copies(std::move(volume));
  }

  std::shared_ptr<const DiskImage> disk_image(std::shared_ptr<const Source> media,
                                              ImageInfo info) const override {
    return std::make_shared<Image>(std::move(media), std::move(info));
  }

  std::vector<std::pair<std::string, std::string>> libraries() const override {
    std::vector<std::pair<std::string, std::string>> versions;
    for (const LibraryVersion& library : evidence_library_versions()) {
      versions.emplace_back(library.name, library.version);
    }
    return versions;
  }

  CaseRegistrar open_case(const std::filesystem::path& file,
                          const DiskImage& image) const override {
    return [database = CaseDatabase(file, image)](const std::filesystem::path& folder,
                                                  const Context& context) {
      CaseCounts counts = database.register_results(folder, context);
      return CaseRegistration{
          fmt::format("Added to the case: {} carved and {} derived files; it held {} already.",
                      counts.carved, counts.derived, counts.existing),
          std::move(counts.warnings)};
    };
  }
};

}  // namespace

const Platform& platform() {
  static const TskPlatform kPlatform;
  return kPlatform;
}

std::shared_ptr<const DiskImage> open_tsk_handle(TSK_IMG_INFO* handle) {
  return std::make_shared<Image>(handle);
}

std::string choices_for(std::string_view option) {
  if (option == "image-type") return supported_types(TypeList::kImage);
  if (option == "fs-type") return supported_types(TypeList::kFileSystem);
  if (option == "pool-type") return supported_types(TypeList::kPool);
  throw Error(fmt::format("there is no list of choices for \"{}\"", option));
}

}  // namespace sqlcarve
