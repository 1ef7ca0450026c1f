#pragma once

#include <filesystem>
#include <memory>
#include <string>
#include <vector>

#include "plugin/evidence/images/disk_image.h"

struct TSK_IMG_INFO;

namespace sqlcarve {

ImageLibrary tsk_image_library();

// An image that libtsk surveys.
class Image final : public DiskImage {
 public:
  // As open_image_media.
  explicit Image(const std::vector<std::filesystem::path>& paths, const ImageOptions& options = {});
  // Reads through a host's handle, which must outlive this and is not closed. An E01 or raw image
  // is read from the handle's files instead, since libtsk hides their damage and reads on one core.
  explicit Image(TSK_IMG_INFO* host_image);
  explicit Image(std::shared_ptr<const Source> media, ImageInfo info = {.format = "external"});

  uint64_t size() const override { return media_->size(); }
  bool read(uint64_t offset, std::span<uint8_t> out) const override {
    return media_->read(offset, out);
  }
  RangeSet unreadable(Range window) const override { return media_->unreadable(window); }

  const ImageInfo& info() const override { return info_; }
  SearchSpace survey(const SurveyOptions& options, const Context& context) const override;

 private:
  void open_files(const std::vector<std::filesystem::path>& paths, const ImageOptions& options);
  bool reopen_files_of(TSK_IMG_INFO& host_image, const Source& host_media);

  std::shared_ptr<const Source> media_;
  ImageInfo info_;
};

}  // namespace sqlcarve
