// Images: their containers, their volumes, and the files in those that are layers themselves.
#include <fmt/format.h>

#include <algorithm>

#include "plugin/base/error.h"
#include "plugin/base/text.h"
#include "plugin/evidence/database_layers.h"
#include "plugin/evidence/images/open_image.h"
#include "plugin/evidence/layer_walk.h"
#include "plugin/evidence/layers/container_signature.h"
#include "plugin/evidence/layers/layer_source.h"

namespace sqlcarve {
namespace {

namespace fs = std::filesystem;

fs::path path_of(const ListedFile& file) { return (file.deleted ? "deleted" : "") + file.name; }

Item item_of(const SearchedImage& image, const ListedFile& file) {
  const auto holes = file.deleted ? ExtentSource::Holes::kLost : ExtentSource::Holes::kSparseZeros;
  Item item{
      .content =
          file.content ? file.content : view_of(image.image(), file.extents, file.size, holes),
      .name = file.name,
      .path = path_of(file),
      .lineage = image.lineage().part(file.content ? std::span<const Extent>() : file.extents),
      .origin = file.deleted ? FileOrigin::kDeleted : FileOrigin::kAllocated,
      .listing = file.listing,
      .reference_only = file.reference_only};
  item.lineage.label += (item.lineage.label.empty() ? "" : " > ") + printable(file.name);
  return item;
}

void leave_unscanned(const ListedFile& file, Volume& volume) {
  RangeSet blocks;
  for (const Extent& extent : file.extents) blocks.add({extent.image_offset, extent.length});
  volume.scan = volume.scan.minus(blocks);
}

}  // namespace

LayerWalk::LayerWalk(Findings& findings)
    : findings_(findings),
      volumes_(findings, [this](std::shared_ptr<const Source> media, unsigned sector_size,
                                Lineage lineage, Scope scope) {
        if (media->size() == 0 || is_too_deep(lineage, media->size())) return;
        SurveyOptions options = options_for(scope);
        options.sign_of_container = "is the content of another volume";
        take_image(findings_.opener.open_media(std::move(media), sector_size), std::move(lineage),
                   options);
      }) {}

SurveyOptions LayerWalk::options_for(Scope scope) const {
  return {.scope = scope, .reference = findings_.options.survey.reference};
}

std::shared_ptr<const DiskImage> LayerWalk::open_image(const std::vector<fs::path>& paths,
                                                       const FileSet& files,
                                                       const ImageOptions& options,
                                                       Lineage& lineage) {
  ImageMedia opened = open_image_media(paths, files, options, findings_.opener.image_library());
  const std::string name = paths.front().filename().string();
  const std::string& format = opened.info.format;
  for (std::string& warning : opened.warnings) findings_.log.warn(std::move(warning));
  if (opened.is_layer) {
    lineage = lineage.below({format, name}, {}, {});
  } else if (lineage.layers.empty() && files.is_on_disk()) {
    lineage.placement = {{0, 0, opened.media->size()}};
  } else if (format != "raw") {
    lineage = lineage.below({format}, {}, {});
  }
  const bool is_plain = options.type.empty() && format == "raw" && opened.info.segments.size() == 1;
  if (const uint64_t skew = is_plain ? find_skew(*opened.media, findings_.context) : 0; skew != 0) {
    findings_.log.warn(fmt::format(
        "{} has bytes added or lost, so that its pages are shifted. It is read from byte {} on",
        printable(paths.front().string()), skew));
    const std::vector<Extent> rest{{0, skew, opened.media->size() - skew}};
    lineage = lineage.below({"shifted_pages", name}, rest, {});
    opened.media = view_of(opened.media, rest, rest[0].length);
  }
  return findings_.opener.disk_image(std::move(opened.media), std::move(opened.info));
}

void LayerWalk::take_image_file(const Item& item, std::set<fs::path>& segments) {
  if (is_too_deep(item.lineage, item.content->size())) return;
  Lineage lineage = item.lineage;
  std::shared_ptr<const DiskImage> image;
  if (const auto fault =
          fault_of([&] { image = open_image({item.path}, *item.siblings, {}, lineage); })) {
    findings_.log.fault(item.lineage.layers.empty() ? *fault : item.lineage.label + ": " + *fault);
    const std::string type = identify_container(*item.content).type;
    findings_.log.not_opened(
        {item.lineage.label, item.content->size(), type.empty() ? "disk image" : type, *fault});
    return;
  }
  for (const fs::path& segment : image->info().segments) {
    segments.insert(segment);
    if (item.siblings->is_on_disk()) findings_.fingerprint.add_modification_time(segment);
  }
  findings_.fingerprint.add_samples(*image, 1);
  if (!item.siblings->is_on_disk() && lineage.layers.empty())
    lineage.layers.push_back({"raw", item.name});
  SurveyOptions options = options_for(findings_.options.survey.scope);
  // Free space is whole sectors.
  if (image->info().format == "raw" && item.content->size() % 512 != 0)
    options.sign_of_container = "is a file with pages of a database in it";
  // Among other files, it may well be that database in use.
  if (item.kind == FileClass::kDatabase)
    options.sign_of_container = "begins with a database and holds more";
  take_image(std::move(image), std::move(lineage), options);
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
  return findings_.opener.disk_image(std::move(media), std::move(info));
}

void LayerWalk::survey(PendingImage pending) {
  const bool is_input = pending.lineage.label.empty();
  const bool has_own_hashes =
      pending.lineage.layers.empty() || pending.image->info().format == "ewf" || is_input;
  SearchedImage& image =
      findings_.images.emplace_back(std::move(pending.image), std::move(pending.lineage),
                                    findings_.options.verify && has_own_hashes, findings_.log);
  SurveyOptions& options = pending.options;
  const ImageInfo& info = image.image()->info();
  if (info.format == "raw" && !info.segments.empty() &&
      is_named_like_container(info.segments.front().generic_string()))
    options.sign_of_container = "is named like a database, an archive or a disk image";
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
    leave_out_own_results(image, volume);
    take_files_of(image, volume);
    volumes_.open_shadow_copies(image, volume, options.scope);
  }
}

// The blocks of a deleted output folder may have gone to other files since, so they stay.
void LayerWalk::leave_out_own_results(const SearchedImage& image, Volume& volume) {
  OwnResults own_results;
  for (const ListedFile& file : volume.files) {
    if (!file.deleted && is_named_like_run_file(file.name))
      note_own_results(own_results, item_of(image, file));
  }
  std::erase_if(volume.files, [&](const ListedFile& file) {
    if (file.deleted || !own_results.holds(file.name)) return false;
    leave_unscanned(file, volume);
    return true;
  });
}

// Plain databases and their side files stay with the volume, which knows more about them.
void LayerWalk::take_files_of(const SearchedImage& image, Volume& volume) {
  if (std::ranges::none_of(volume.files, &ListedFile::may_be_layer)) return;
  const auto is_shadow_copy = [](const LayerStep& step) { return step.snapshot_time.has_value(); };
  const bool in_shadow_copy = std::ranges::any_of(image.lineage().layers, is_shadow_copy);
  HeldFiles& siblings = findings_.held_files.emplace_back();
  std::vector<Item> items;
  for (const ListedFile& file : volume.files) {
    const bool is_side_file = file.name.ends_with("-wal") || file.name.ends_with("-journal");
    if (!file.may_be_layer && !is_side_file) continue;
    if ((file.deleted || file.reference_only) && findings_.options.secrets.empty()) continue;
    Item item = item_of(image, file);
    item.siblings = &siblings;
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
    leave_unscanned(file, volume);
    return true;
  });
}

}  // namespace sqlcarve
