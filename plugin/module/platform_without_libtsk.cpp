#include <fmt/format.h>

#include "ewf_io/chunk_codec.h"
#include "plugin/evidence/images/open_image.h"
#include "plugin/evidence/survey/host_plan.h"
#include "plugin/module/platform.h"

namespace sqlcarve {
namespace {

Error needs_libtsk(std::string_view what) {
  return Error(fmt::format("{} needs libtsk, and this build has none", what));
}

class PlainImage final : public DiskImage {
 public:
  PlainImage(std::shared_ptr<const Source> media, ImageInfo info)
      : media_(std::move(media)), info_(std::move(info)) {}

  uint64_t size() const override { return media_->size(); }
  bool read(uint64_t offset, std::span<uint8_t> out) const override {
    return media_->read(offset, out);
  }
  RangeSet unreadable(Range window) const override { return media_->unreadable(window); }
  const ImageInfo& info() const override { return info_; }
  SearchSpace survey(const SurveyOptions& options, const Context& context) const override {
    return survey_without_libtsk(*this, options, context);
  }

 private:
  const std::shared_ptr<const Source> media_;
  const ImageInfo info_;
};

class PlainPlatform final : public Platform {
 public:
  ImageLibrary image_library() const override { return {}; }

  std::vector<ShadowCopy> open_shadow_copies(
      std::shared_ptr<const Source> /*volume*/) const override {
    throw needs_libtsk("reading them");
  }

  std::shared_ptr<const DiskImage> disk_image(std::shared_ptr<const Source> media,
                                              ImageInfo info) const override {
    checked_sector_size(info.sector_size);
    return std::make_shared<PlainImage>(std::move(media), std::move(info));
  }

  std::vector<std::pair<std::string, std::string>> libraries() const override {
    return {{"libdeflate", ewf::libdeflate_version()}};
  }

  CaseRegistrar open_case(const std::filesystem::path& /*file*/,
                          const DiskImage& /*image*/) const override {
    throw needs_libtsk("--case-db");
  }
};

}  // namespace

const Platform& platform() {
  static const PlainPlatform kPlatform;
  return kPlatform;
}

std::shared_ptr<const DiskImage> open_tsk_handle(TSK_IMG_INFO* /*handle*/) {
  throw needs_libtsk("an image that the host has opened");
}

std::string choices_for(std::string_view option) {
  if (option == "image-type") {
    return "Supported image format types:\n\traw (Single or split raw file (dd))\n"
           "\tewf (Expert Witness Format (EnCase))\n";
  }
  if (option == "fs-type" || option == "pool-type") throw needs_libtsk(option);
  throw Error(fmt::format("there is no list of choices for \"{}\"", option));
}

}  // namespace sqlcarve
