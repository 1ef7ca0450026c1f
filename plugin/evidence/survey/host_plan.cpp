#include "plugin/evidence/survey/host_plan.h"

#include <fmt/format.h>

#include <algorithm>
#include <nlohmann/json.hpp>

#include "plugin/base/error.h"
#include "plugin/base/text.h"
#include "plugin/evidence/inputs/file_class.h"
#include "plugin/evidence/inputs/own_results.h"
#include "plugin/evidence/inputs/reopened_file.h"
#include "plugin/evidence/layers/layer_source.h"
#include "plugin/evidence/survey/volume_survey.h"

namespace sqlcarve {
namespace {

using PlanJson = nlohmann::json;

void refuse_file_system_options(const SurveyOptions& options, std::string_view reason) {
  const bool has_type = !options.file_system_type.empty() && options.file_system_type != "raw";
  const char* flag = has_type                     ? "-f"
                     : !options.pool_type.empty() ? "-P"
                     : options.pool_volume_block  ? "-B"
                                                  : nullptr;
  if (flag != nullptr) throw Error(fmt::format("{} cannot be used: {}", flag, reason));
}

// The library would turn -1 and 0.5 into other numbers.
uint64_t plan_number(const PlanJson& value) {
  if (!value.is_number_unsigned())
    throw Error(value.dump() + " is not a whole number of 0 or more");
  return value.get<uint64_t>();
}

Range range_inside(Range outer, const PlanJson& offset, const PlanJson& length) {
  const Range range{plan_number(offset), plan_number(length)};
  if (range.offset < outer.offset || range.offset > outer.end() ||
      range.length > outer.end() - range.offset) {
    throw Error(fmt::format("the {} bytes at {} are not within bytes {} to {}", range.length,
                            range.offset, outer.offset, outer.end()));
  }
  return range;
}

const PlanJson& plan_list(const PlanJson& object, const char* name) {
  static const PlanJson kNone = PlanJson::array();
  const PlanJson& list = object.contains(name) ? object.at(name) : kNone;
  if (!list.is_array()) throw Error(fmt::format("\"{}\" is not a list", name));
  return list;
}

// PowerShell's > writes UTF-16.
std::string plan_text(ByteView bytes) {
  if (bytes.starts_with("\xFF\xFE")) return to_utf8(bytes.from(2), TextEncoding::kUtf16Le);
  if (bytes.starts_with("\xFE\xFF")) return to_utf8(bytes.from(2), TextEncoding::kUtf16Be);
  return std::string(bytes.chars());
}

class PlannedImage final : public DiskImage {
 public:
  PlannedImage(std::shared_ptr<const DiskImage> image, std::filesystem::path plan)
      : image_(std::move(image)), plan_(std::move(plan)) {}

  uint64_t size() const override { return image_->size(); }
  bool read(uint64_t offset, std::span<uint8_t> out) const override {
    return image_->read(offset, out);
  }
  RangeSet unreadable(Range window) const override { return image_->unreadable(window); }
  const ImageInfo& info() const override { return image_->info(); }

  SearchSpace survey(const SurveyOptions& options, const Context& context) const override {
    constexpr std::string_view kReason = "the plan says what the volumes are";
    if (options.sector_offset) throw Error(fmt::format("-o cannot be used: {}", kReason));
    refuse_file_system_options(options, kReason);
    const FileSource file(plan_);
    const auto wrong = [&](std::string_view why) {
      return Error(fmt::format("cannot use the plan {}: {}", plan_.string(), printable(why)));
    };
    try {
      return follow(PlanJson::parse(plan_text(file.read_bytes(0, file.size()))), options, context);
    } catch (const PlanJson::exception& error) {
      throw wrong(error.what());
    } catch (const Error& error) {
      throw wrong(error.what());
    }
  }

 private:
  SearchSpace follow(const PlanJson& plan, const SurveyOptions& options,
                     const Context& context) const {
    if (!plan.contains("volumes")) throw Error("it has no \"volumes\"");
    SearchSpace space;
    VolumeSurvey volumes(*image_, options, context, space);
    uint64_t position = 0;
    const auto add_gap_until = [&](uint64_t end) {
      if (end > position) space.volumes.push_back(volumes.gap({position, end - position}));
    };
    for (const PlanJson& listed : plan_list(plan, "volumes")) {
      // A host lists a volume by its own size, even where the image is cut short.
      const Range claimed =
          range_inside({position, UINT64_MAX - position}, listed.at("offset"), listed.at("length"));
      if (claimed.end() > size()) {
        space.warnings.push_back(
            fmt::format("the plan's volume at byte {} ends beyond the image: "
                        "the image is cut short",
                        claimed.offset));
      }
      if (claimed.offset >= size() || claimed.length == 0) continue;
      add_gap_until(claimed.offset);
      const Range range{claimed.offset, std::min(claimed.end(), size()) - claimed.offset};
      space.volumes.push_back(listed.contains("free")
                                  ? file_system(listed, claimed, range, options, context)
                                  : volumes.survey(range, range.length == size()
                                                              ? VolumeSurvey::Place::kWholeImage
                                                              : VolumeSurvey::Place::kPartition));
      position = range.end();
    }
    add_gap_until(size());
    return space;
  }

  Volume file_system(const PlanJson& listed, Range claimed, Range range,
                     const SurveyOptions& options, const Context& context) const {
    constexpr uint64_t kLargestCluster = uint64_t{1} << 25;
    Volume volume{range, printable(listed.value("description", "file system"))};
    const uint64_t cluster_size = plan_number(listed.value("cluster_size", PlanJson(0U)));
    if (cluster_size % 512 != 0 || cluster_size > kLargestCluster) {
      throw Error(fmt::format("{} is not the size of a cluster", cluster_size));
    }
    volume.cluster_size = static_cast<uint32_t>(cluster_size);
    volume.cluster_origin = plan_number(listed.value("cluster_origin", PlanJson(range.offset)));
    std::vector<Range> free_ranges;
    for (const PlanJson& run : plan_list(listed, "free")) {
      free_ranges.push_back(range_inside(claimed, run.at(0), run.at(1)));
    }
    std::ranges::sort(free_ranges, {}, &Range::offset);
    if (options.scope == Scope::kAllBlocks) {
      RangeSet free_space;
      for (const Range free : free_ranges) free_space.add(free);
      volume.allocation_unknown.add(range);
      volume.allocation_unknown = volume.allocation_unknown.minus(free_space);
      free_ranges = {range};
    }
    if (options.scope == Scope::kAllocated) free_ranges.clear();
    for (const Range free : free_ranges) volume.scan.add(free);
    volume.scan = volume.scan.within(range);

    for (const PlanJson& entry : plan_list(listed, "files")) {
      context.check_cancelled();
      ListedFile file = listed_file(entry, claimed);
      file.reference_only = !file.deleted && options.scope == Scope::kUnallocated;
      if (file.deleted ? options.scope == Scope::kAllocated
                       : file.reference_only && !options.reference)
        continue;
      if (!file.deleted) classify(file, context);
      if (file.may_be_sqlite || is_named_like_run_file(file.name) ||
          (file.may_be_layer && (!file.reference_only || options.has_secrets)))
        volume.files.push_back(std::move(file));
    }
    std::ranges::stable_sort(volume.files, {}, &ListedFile::name);
    return volume;
  }

  ListedFile listed_file(const PlanJson& entry, Range volume) const {
    const auto time = [&](const char* name) { return entry.value(name, int64_t{0}); };
    ListedFile file{.name = entry.at("name").get<std::string>(),
                    .listing = {volume.offset, plan_number(entry.at("inode")), time("accessed"),
                                time("modified"), time("changed"), time("created")},
                    .deleted = entry.value("deleted", false),
                    .size = plan_number(entry.at("size"))};
    uint64_t covered = 0;
    for (const PlanJson& run : plan_list(entry, "extents")) {
      const Range in_file = range_inside({covered, file.size - covered}, run.at(0), run.at(2));
      const Range in_image = range_inside(volume, run.at(1), run.at(2));
      if (in_file.length > 0)
        append_extent(file.extents, {in_file.offset, in_image.offset, in_file.length});
      covered = in_file.end();
    }
    if (entry.contains("copy")) {
      const std::filesystem::path copy = plan_.parent_path() / entry.at("copy").get<std::string>();
      if (FileSource(copy).size() != file.size)
        throw Error(copy.string() + " is not of the size that the plan gives");
      file.content = std::make_shared<ReopenedFile>(copy, file.size);
    } else if (file.extents.empty()) {
      throw Error(file.name + " has neither \"extents\" nor a \"copy\"");
    }
    return file;
  }

  // A host may list more than is wanted, as it need not know the formats.
  void classify(ListedFile& file, const Context& context) const {
    const auto content =
        file.content ? file.content
                     : view_of(image_, file.extents, file.size, ExtentSource::Holes::kSparseZeros);
    const FileClass kind = classify_file(*content, context);
    const bool is_side_file = kind == FileClass::kWal || kind == FileClass::kJournal ||
                              file.name.ends_with("-wal") || file.name.ends_with("-journal");
    file.may_be_sqlite =
        is_side_file || ByteView(content->read_bytes(0, 16)).starts_with("SQLite format 3");
    file.may_be_layer =
        !file.may_be_sqlite && (kind != FileClass::kOrdinary || is_named_like_run_file(file.name));
  }

  const std::shared_ptr<const DiskImage> image_;
  const std::filesystem::path plan_;
};

}  // namespace

std::shared_ptr<const DiskImage> with_plan(std::shared_ptr<const DiskImage> image,
                                           const std::filesystem::path& plan) {
  return std::make_shared<PlannedImage>(std::move(image), std::filesystem::absolute(plan));
}

SearchSpace survey_without_libtsk(const DiskImage& image, const SurveyOptions& options,
                                  const Context& context) {
  refuse_file_system_options(options, "this build has no libtsk");
  SearchSpace space;
  if (image.size() == 0) return space;
  VolumeSurvey volumes(image, options, context, space);
  space.volumes = volumes.survey_disk(image.info().sector_size);
  return space;
}

}  // namespace sqlcarve
