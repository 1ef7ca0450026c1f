#pragma once

#include <filesystem>
#include <memory>
#include <string>
#include <vector>

#include "plugin/evidence/inputs/disk_image.h"

struct TSK_IMG_INFO;

namespace sqlcarve {

// An image that libewf, libtsk or we read. For E01 and raw images, reading is parallel.
class Image final : public DiskImage {
 public:
  // `paths` are the segments in order; the first is enough where the rest are numbered after it.
  // Throws Error for a missing or empty file, a bad option, or a container that cannot be read,
  // with its format and how to convert it.
  explicit Image(const std::vector<std::filesystem::path>& paths, const ImageOptions& options = {},
                 const FileSet& files = files_on_disk());
  // Reads through a host's handle, which must outlive this and is not closed. An E01 or raw image
  // is read from the handle's files instead, since libtsk hides their damage and reads on one core.
  explicit Image(TSK_IMG_INFO* host_image);
  explicit Image(std::shared_ptr<const Source> media, unsigned sector_size = 0);

  static bool reads(std::string_view type);

  uint64_t size() const override { return media_->size(); }
  bool read(uint64_t offset, std::span<uint8_t> out) const override {
    return media_->read(offset, out);
  }
  RangeSet unreadable(Range window) const override { return media_->unreadable(window); }

  const ImageInfo& info() const override { return info_; }
  SearchSpace survey(const SurveyOptions& options, const Context& context) const override;

 private:
  void open_ewf(const std::vector<std::filesystem::path>& paths, const FileSet& files);
  void open_raw(const std::vector<std::filesystem::path>& paths, const FileSet& files);
  bool reopen_files_of(TSK_IMG_INFO& host_image, const Source& host_media);

  std::shared_ptr<const Source> media_;
  ImageInfo info_;
};

}  // namespace sqlcarve
