// Images: their containers, their volumes, and the files in those that are layers themselves.
#include <fmt/format.h>

#include <algorithm>

#include "plugin/base/error.h"
#include "plugin/base/text.h"
#include "plugin/evidence/database_layers.h"
#include "plugin/evidence/layer_walk.h"
#include "plugin/evidence/layers/container_signature.h"
#include "plugin/evidence/layers/disks/virtual_disk.h"
#include "plugin/evidence/layers/layer_source.h"

namespace sqlcarve {
namespace {

namespace fs = std::filesystem;

// Media that a layer made, with what is wrong with it.
class LayerImage final : public DiskImage {
 public:
  LayerImage(std::shared_ptr<const DiskImage> media, ImageInfo info)
      : media_(std::move(media)), info_(std::move(info)) {}

  uint64_t size() const override { return media_->size(); }
  bool read(uint64_t offset, std::span<uint8_t> out) const override {
    return media_->read(offset, out);
  }
  RangeSet unreadable(Range window) const override { return media_->unreadable(window); }
  const ImageInfo& info() const override { return info_; }
  SearchSpace survey(const SurveyOptions& options, const Context& context) const override {
    return media_->survey(options, context);
  }

 private:
  const std::shared_ptr<const DiskImage> media_;
  const ImageInfo info_;
};

}  // namespace

LayerWalk::LayerWalk(Findings& findings)
    : findings_(findings),
      volumes_(findings, [this](std::shared_ptr<const Source> media, unsigned sector_size,
                                Lineage lineage, Scope scope) {
        if (media->size() == 0 || is_too_deep(lineage)) return;
        take_image(findings_.opener.open_media(std::move(media), sector_size), std::move(lineage),
                   options_for(scope));
      }) {}

SurveyOptions LayerWalk::options_for(Scope scope) const {
  return {.scope = scope, .reference = findings_.options.survey.reference};
}

std::shared_ptr<const DiskImage> LayerWalk::open_image(const std::vector<fs::path>& paths,
                                                       const FileSet& files,
                                                       const ImageOptions& options,
                                                       Lineage& lineage) {
  const std::shared_ptr<const Source> first = files.open(paths.front());
  const Container container = identify_container(*first);
  // A VHD that stands alone is a container that The Sleuth Kit knows, and offsets count in its
  // media.
  const bool is_known_to_hosts =
      container.type == "vhd" && !container.has_parent && files.is_on_disk();
  if (!options.type.empty() || !is_virtual_disk(container.type) ||
      (is_known_to_hosts && findings_.opener.reads(container.type))) {
    std::shared_ptr<const DiskImage> image = findings_.opener.open_files(paths, files, options);
    if (lineage.layers.empty() && files.is_on_disk()) {
      lineage.placement = {{0, 0, image->size()}};
    } else if (image->info().format != "raw") {
      lineage = lineage.below({image->info().format}, {}, {});
    }
    const bool is_plain =
        options.type.empty() && container.type == "raw" && image->size() == first->size();
    const uint64_t skew = is_plain ? find_skew(*first, findings_.context) : 0;
    if (skew == 0) return image;
    findings_.log.warn(fmt::format(
        "{} has bytes added or lost, so that its pages are shifted. It is read from byte {} on",
        printable(paths.front().string()), skew));
    const std::vector<Extent> rest{{0, skew, first->size() - skew}};
    lineage = lineage.below({"shifted_pages", paths.front().filename().string()}, rest, {});
    return std::make_shared<LayerImage>(
        findings_.opener.open_media(view_of(first, rest, rest[0].length),
                                    image->info().sector_size),
        image->info());
  }

  const auto sibling = [&](const std::string& name) -> std::shared_ptr<const Source> {
    const fs::path path = paths.front().parent_path() / name;
    std::error_code ignored;
    return files.exists(path) && !(files.is_on_disk() && fs::is_symlink(path, ignored))
               ? files.open(path)
               : nullptr;
  };
  VirtualDisk disk;
  if (const auto fault =
          fault_of([&] { disk = open_virtual_disk(container.type, first, sibling); }))
    throw Error(
        fmt::format("cannot read the {} disk {}: {}. -i raw searches the file's own bytes instead",
                    container.type, printable(paths.front().string()), *fault));
  if (disk.media->size() == 0) throw Error(printable(paths.front().string()) + " holds no media");
  const std::string name = printable(paths.front().filename().string());
  for (const std::string& warning : disk.warnings)
    findings_.log.warn(fmt::format("the {} disk {}: {}", container.type, name, warning));
  for (std::string& fault : disk.faults)
    fault = fmt::format("the {} disk {}: {}", container.type, name, fault);
  lineage = lineage.below({container.type, paths.front().filename().string()}, {}, {});
  const unsigned sector_size = options.sector_size != 0 ? options.sector_size : disk.sector_size;
  return std::make_shared<LayerImage>(
      findings_.opener.open_media(std::move(disk.media), sector_size),
      ImageInfo{container.type, sector_size, {paths.front()}, {}, {}, std::move(disk.faults)});
}

void LayerWalk::take_image_file(const Item& item, std::set<fs::path>& segments) {
  if (is_too_deep(item.lineage)) return;
  Lineage lineage = item.lineage;
  std::shared_ptr<const DiskImage> image;
  if (const auto fault =
          fault_of([&] { image = open_image({item.path}, *item.siblings, {}, lineage); })) {
    findings_.log.fault(item.lineage.layers.empty() ? *fault : item.lineage.label + ": " + *fault);
    return;
  }
  for (const fs::path& segment : image->info().segments) {
    segments.insert(segment);
    if (item.siblings->is_on_disk()) findings_.fingerprint.add_modification_time(segment);
  }
  findings_.fingerprint.add_samples(*image, 1);
  if (!item.siblings->is_on_disk() && lineage.layers.empty())
    lineage.layers.push_back({"raw", item.name});
  take_image(std::move(image), std::move(lineage), options_for(findings_.options.survey.scope));
}

void LayerWalk::take_image(std::shared_ptr<const DiskImage> image, Lineage lineage,
                           const SurveyOptions& options) {
  pending_.push_back({std::move(image), std::move(lineage), options});
}

void LayerWalk::finish() {
  do {
    for (; !pending_.empty(); pending_.pop_front()) survey(pending_.front());
  } while (volumes_.open_logical_volumes(findings_.options.survey.scope));
  open_locked_side_files(findings_);
}

std::shared_ptr<const DiskImage> LayerWalk::media_of_archive(const fs::path& path) const {
  const std::deque<SearchedImage>& images = findings_.images;
  const auto is_outermost = [&](const SearchedImage& image) {
    return image.lineage().layers.size() <= images.front().lineage().layers.size();
  };
  std::shared_ptr<const DiskImage> media =
      std::ranges::count_if(images, is_outermost) == 1
          ? images.front().image()
          : findings_.opener.open_media(files_on_disk().open(path), 0);
  ImageInfo info{"archive", media->info().sector_size, {path}, media->info().stored_md5};
  return std::make_shared<LayerImage>(std::move(media), std::move(info));
}

void LayerWalk::survey(PendingImage pending) {
  const bool is_input = pending.lineage.label.empty();
  const bool has_own_hashes =
      pending.lineage.layers.empty() || pending.image->info().format == "ewf" || is_input;
  SearchedImage& image =
      findings_.images.emplace_back(std::move(pending.image), std::move(pending.lineage),
                                    findings_.options.verify && has_own_hashes, findings_.log);
  SurveyOptions& options = pending.options;
  options.has_secrets = !findings_.options.secrets.empty();
  options.open_layer = [&](Volume& volume, std::string_view kind) {
    return volumes_.open(image, volume, kind, options.scope);
  };
  if (is_input) {
    image.survey(options, findings_.context);
  } else if (const auto fault = fault_of([&] { image.survey(options, findings_.context); })) {
    findings_.log.fault(image.lineage().label + ": " + *fault);
  }
  for (Volume& volume : image.space().volumes) {
    take_files_of(image, volume);
    volumes_.open_shadow_copies(image, volume, options.scope);
  }
}

// Plain databases and their side files stay with the volume, which knows more about them.
void LayerWalk::take_files_of(const SearchedImage& image, Volume& volume) {
  if (std::ranges::none_of(volume.files, &ListedFile::may_be_layer)) return;
  const auto is_shadow_copy = [](const LayerStep& step) { return step.snapshot_time.has_value(); };
  const bool in_shadow_copy = std::ranges::any_of(image.lineage().layers, is_shadow_copy);
  HeldFiles& siblings = findings_.held_files.emplace_back();
  const auto path_of = [](const ListedFile& file) {
    return fs::path((file.deleted ? "deleted" : "") + file.name);
  };
  std::vector<Item> items;
  for (const ListedFile& file : volume.files) {
    const bool is_side_file = file.name.ends_with("-wal") || file.name.ends_with("-journal");
    if (!file.may_be_layer && !is_side_file) continue;
    if ((file.deleted || file.reference_only) && findings_.options.secrets.empty()) continue;
    const auto holes =
        file.deleted ? ExtentSource::Holes::kLost : ExtentSource::Holes::kSparseZeros;
    Item item{
        .content =
            file.content ? file.content : view_of(image.image(), file.extents, file.size, holes),
        .name = file.name,
        .path = path_of(file),
        .siblings = &siblings,
        .lineage = image.lineage().part(file.content ? std::span<const Extent>() : file.extents),
        .origin = file.deleted ? FileOrigin::kDeleted : FileOrigin::kAllocated,
        .listing = file.listing,
        .reference_only = file.reference_only};
    item.lineage.label += (item.lineage.label.empty() ? "" : " > ") + printable(file.name);
    item.kind = classify_file(*item.content, findings_.context);
    // The scan finds what a deleted file's blocks hold. A shadow copy repeats the volume's
    // archives.
    if ((file.deleted || file.reference_only || in_shadow_copy) && item.kind >= FileClass::kArchive)
      continue;
    siblings.add(item.path, item.content);
    items.push_back(std::move(item));
  }
  const std::set<fs::path> taken = take_items(std::move(items), false);
  std::erase_if(volume.files, [&](const ListedFile& file) {
    if (!taken.contains(path_of(file))) return file.may_be_layer && !file.may_be_sqlite;
    RangeSet blocks;
    for (const Extent& extent : file.extents) blocks.add({extent.image_offset, extent.length});
    volume.scan = volume.scan.minus(blocks);
    return true;
  });
}

}  // namespace sqlcarve
