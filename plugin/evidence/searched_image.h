#pragma once

#include <filesystem>
#include <memory>
#include <optional>

#include "plugin/evidence/evidence.h"
#include "plugin/evidence/inputs/image_hashes.h"
#include "plugin/evidence/inputs/saved_unreadable_ranges.h"
#include "plugin/evidence/layers/kept_blocks.h"

namespace sqlcarve {

// One disk image of the run: an input, or what a layer opened into.
class SearchedImage {
 public:
  SearchedImage(std::shared_ptr<const DiskImage> image, Lineage lineage, bool verify, RunLog& log)
      : image_(std::move(image)),
        lineage_(std::move(lineage)),
        log_(log),
        verify_(verify),
        hashes_(image_->info(), verify) {}

  const std::shared_ptr<const DiskImage>& image() const { return image_; }
  const Lineage& lineage() const { return lineage_; }
  SearchSpace& space() { return space_; }

  // Logs the volumes, and what is wrong with the container.
  void survey(const SurveyOptions& options, const Context& context);

  // Call once. The image's unreadable ranges are kept in `state_file`.
  ImageToSearch plan_search(const std::filesystem::path& state_file, const Context& context);
  // `offset` counts in this image.
  OffsetSearch plan_search_at(uint64_t offset);

  void log_unreadable();
  void conclude() { hashes_.finish(lineage_.label, log_); }

 private:
  std::string labelled(const std::string& message) const;

  const std::shared_ptr<const DiskImage> image_;
  const Lineage lineage_;
  RunLog& log_;
  bool verify_;
  ImageHashes hashes_;
  SearchSpace space_;
  std::optional<SavedUnreadableRanges> saved_;
  std::optional<KeptBlocks> kept_;
};

}  // namespace sqlcarve
