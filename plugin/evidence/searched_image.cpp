#include "plugin/evidence/searched_image.h"

#include <fmt/format.h>

#include "plugin/base/text.h"

namespace sqlcarve {

std::string SearchedImage::labelled(const std::string& message) const {
  return lineage_.label.empty() ? message : lineage_.label + ": " + message;
}

void SearchedImage::survey(const SurveyOptions& options, const Context& context) {
  for (const std::string& fault : image_->info().faults) log_.fault(labelled(fault));
  space_ = image_->survey(options, context);
  for (const std::string& warning : space_.warnings) log_.warn(labelled(warning));
  for (const std::string& fault : space_.faults) log_.fault(labelled(fault));
  const std::vector<std::filesystem::path>& files = image_->info().segments;
  for (NotOpened entry : space_.not_opened) {
    entry.name = lineage_.label.empty() && !files.empty()
                     ? printable(files.front().string()) + ": " + entry.name
                     : labelled(entry.name);
    log_.not_opened(std::move(entry));
  }
  for (const Volume& volume : space_.volumes) {
    log_.info().volumes.push_back(
        {volume.range, volume.description, volume.encrypted, volume.scan.total(), lineage_.label});
  }
}

ImageToSearch SearchedImage::plan_search(const std::filesystem::path& state_file,
                                         const Context& context) {
  ImageToSearch searched{&saved_.emplace(*image_, state_file), space_, lineage_};
  if (image_->info().format != "raw")
    searched.kept = &kept_.emplace(*saved_, state_file.parent_path());
  searched.media_to_read_again = searched.kept != nullptr ? searched.kept : searched.media;
  if (verify_)
    searched.observer = [this, context](ByteView bytes) { hashes_.update(bytes, context); };
  return searched;
}

OffsetSearch SearchedImage::plan_search_at(uint64_t offset) {
  std::erase_if(space_.volumes, [&](const Volume& volume) {
    return offset < volume.range.offset || offset >= volume.range.end();
  });
  OffsetSearch search{.offset_in_layer = offset};
  if (!lineage_.label.empty())
    search.facts.emplace_back("layer", fmt::format("{}, at offset {}", lineage_.label, offset));
  if (space_.volumes.empty()) {
    search.why_no_file = "unknown: this byte is outside the volume that -o selects";
  } else {
    Volume& volume = space_.volumes.front();
    search.facts.emplace_back(
        "volume", fmt::format("{} at offset {}", volume.description, volume.range.offset));
    // A byte that would not be scanned is in an allocated file or in none, so no scan can help.
    if (!volume.scan.contains({offset, 1})) {
      volume.scan = {};
      search.why_no_file = "none that the file system lists; --all-blocks searches this byte too";
    }
    search.plan.images.push_back({image_.get(), space_, lineage_, image_.get()});
  }
  if (Bytes byte(1); !image_->read(offset, byte)) {
    search.facts.emplace_back("unreadable", "this byte of the image cannot be read");
    search.why_no_file = "unknown";
  }
  return search;
}

void SearchedImage::log_unreadable() {
  constexpr size_t kMostNamed = 20;
  const Source& media = saved_ ? static_cast<const Source&>(*saved_) : *image_;
  const RangeSet unreadable = media.unreadable({0, media.size()});
  if (lineage_.label.empty()) log_.info().unreadable = unreadable;
  const std::vector<Range>& ranges = unreadable.ranges();
  for (const Range range : std::span(ranges).first(std::min(ranges.size(), kMostNamed))) {
    log_.fault(labelled(fmt::format("{} bytes of the image could not be read, from offset {} to {}",
                                    range.length, range.offset, range.end() - 1)));
  }
  if (ranges.size() > kMostNamed) {
    log_.fault(
        labelled(fmt::format("{} more ranges could not be read{}", ranges.size() - kMostNamed,
                             lineage_.label.empty() ? "; run.json lists them all" : "")));
  }
}

}  // namespace sqlcarve
