#include "plugin/evidence/evidence.h"

#include <fmt/format.h>

#include <algorithm>

#include "plugin/base/error.h"
#include "plugin/base/text.h"
#include "plugin/evidence/inputs/input_groups.h"
#include "plugin/evidence/inputs/sibling_files.h"
#include "plugin/evidence/inputs/unseen_content.h"
#include "plugin/evidence/layer_walk.h"
#include "plugin/evidence/layers/encryption/sqlcipher.h"
#include "plugin/evidence/layers/volume_signature.h"
#include "plugin/evidence/survey/host_plan.h"

namespace sqlcarve {
namespace {

namespace fs = std::filesystem;
using Kind = Input::Kind;

void check_offset(uint64_t offset, uint64_t size) {
  if (offset < size) return;
  throw Error(fmt::format("offset {} is past the end of the evidence ({} bytes)", offset, size));
}

}  // namespace

struct Evidence::State {
  struct OpenedImage {
    std::shared_ptr<const DiskImage> image;
    Lineage lineage;
    std::string name;
  };

  State(EvidenceOptions given, const ImageOpener& opener, const fs::path& scratch_folder,
        RunLog& log, const Context& context)
      : options(std::move(given)),
        findings(options, opener, scratch_folder, log, context),
        walk(findings) {}

  bool is_one_input() const { return inputs.size() <= 1; }
  void open_image(const Input& input);
  void take_image(OpenedImage& opened);
  void take_archive(const Input& input);
  void take_loose_files();

  EvidenceOptions options;
  Findings findings;
  LayerWalk walk;
  std::vector<Input> inputs;
  std::vector<OpenedImage> images;  // Of the inputs.
  std::shared_ptr<const DiskImage> archive_media;
};

void Evidence::State::open_image(const Input& input) {
  const std::string name = input.paths.front().string();
  Lineage lineage;
  if (!is_one_input()) lineage = {fs::absolute(name).string(), printable(name)};
  std::shared_ptr<const DiskImage> image =
      walk.open_image(input.paths, files_on_disk(), options.image, lineage);
  images.push_back({std::move(image), std::move(lineage), name});
}

void Evidence::State::take_image(OpenedImage& opened) {
  constexpr uint64_t kSamples = 16;
  const DiskImage& image = *opened.image;
  RunInfo& info = findings.log.info();
  info.evidence_type = image.info().format;
  info.evidence_size += image.size();
  EvidenceFingerprint fingerprint;
  fingerprint.add_text(image.info().stored_md5 + image.info().stored_sha1);
  fingerprint.add_samples(image, kSamples);
  for (const fs::path& segment : image.info().segments) {
    std::error_code device;
    const uint64_t size = fs::file_size(segment, device);
    info.inputs.push_back({segment.string(), device ? image.size() : size});
    // A device is given a new time whenever it is attached.
    if (!device) fingerprint.add_modification_time(segment);
  }
  const std::string print = fingerprint.finish();
  findings.fingerprint.add_text(print);
  if (is_one_input()) info.image_fingerprint = print;
  if (image.info().segments.empty()) info.inputs.push_back({opened.name, image.size()});

  const bool may_be_database = image.info().format == "raw" && image.info().segments.size() == 1 &&
                               !options.secrets.empty() && !options.describe_an_image() &&
                               !begins_like_disk(image) && may_be_cut_sqlcipher(image);
  if (may_be_database && walk.take_ciphertext(item_on_disk(
                             fs::absolute(opened.name), fs::path(opened.name).filename().string(),
                             findings.read_faults))) {
    info.evidence_type = "database";
    return;
  }
  if (!options.plan.empty()) {
    if (!is_one_input()) throw Error("a plan describes one image, and several were given");
    findings.fingerprint.add_samples(FileSource(options.plan), kSamples);
    findings.fingerprint.add_modification_time(options.plan);
    opened.image = with_plan(opened.image, options.plan);
  }
  walk.take_image(opened.image, opened.lineage, options.survey);
}

void Evidence::State::take_archive(const Input& input) {
  const fs::path& path = input.paths.front();
  Item item = item_on_disk(fs::absolute(path), path.filename().string(), findings.read_faults);
  item.lineage.label = printable(path.string());
  if (is_one_input()) item.lineage.input.clear();
  RunInfo& info = findings.log.info();
  if (!walk.take_archive(item)) {
    open_image(input);
    return;
  }
  info.evidence_type =
      name_of(archives::recognise_archive(*item.content).value_or(archives::ArchiveKind::kTar));
  for (const fs::path& part : input.paths) {
    info.inputs.push_back({part.string(), FileSource(part).size()});
    info.evidence_size += info.inputs.back().size;
  }
}

void Evidence::State::take_loose_files() {
  std::vector<fs::path> paths;
  for (const Input& input : inputs) {
    if (input.kind == Kind::kLooseFile) paths.push_back(fs::absolute(input.paths.front()));
  }
  std::ranges::sort(paths, {}, [](const fs::path& path) { return path.native(); });
  walk.take_loose_files(paths);
  for (const fs::path& path : paths) {
    const std::optional<fs::path> database = database_beside(path);
    if (!database || std::ranges::count(paths, *database) > 0) continue;
    findings.log.warn(fmt::format("{} is read alone; give {} to read them together", path.string(),
                                  database->string()));
  }
}

bool EvidenceOptions::describe_an_image() const {
  return !image.type.empty() || !survey.file_system_type.empty() || !survey.pool_type.empty() ||
         survey.sector_offset.value_or(0) != 0 || survey.pool_volume_block || !plan.empty();
}

Evidence::Evidence(const EvidenceSpec& spec, const EvidenceOptions& options,
                   const ImageOpener& images, const fs::path& scratch_folder, RunLog& log,
                   const Context& context)
    : state_(std::make_unique<State>(options, images, scratch_folder, log, context)) {
  if (spec.open_host_image) {
    std::shared_ptr<const DiskImage> image = spec.open_host_image(options.image);
    const Lineage lineage{.placement = {{0, 0, image->size()}}};
    state_->images.push_back({std::move(image), lineage, spec.host_image_name});
    return;
  }
  if (spec.paths.empty()) throw Error("no evidence was given");
  state_->inputs = group_inputs(spec.paths, options.describe_an_image(), context);
  for (const Input& input : state_->inputs) {
    if (input.kind == Kind::kImage) state_->open_image(input);
  }
}

Evidence::~Evidence() = default;

void Evidence::survey(const fs::path& output_folder) {
  State& state = *state_;
  RunInfo& info = state.findings.log.info();
  const LooseFiles& loose = state.findings.loose;
  bool only_loose = state.images.empty();
  for (const Input& input : state.inputs) {
    const fs::path& path = input.paths.front();
    const uint64_t size_before = loose.total_bytes();
    if (input.kind == Kind::kFolder) {
      info.evidence_type = "folder";
      state.walk.take_folder(fs::absolute(path), output_folder);
      info.inputs.push_back({path.string(), loose.total_bytes() - size_before});
      info.evidence_size += info.inputs.back().size;
    } else if (input.kind == Kind::kLooseFile) {
      if (info.evidence_type.empty()) info.evidence_type = "database";
      info.inputs.push_back({path.string(), FileSource(path).size()});
    } else if (input.kind == Kind::kArchive) {
      only_loose = false;
      state.take_archive(input);
    }
  }
  const uint64_t size_before = loose.total_bytes();
  state.take_loose_files();
  info.evidence_size += loose.total_bytes() - size_before;
  for (State::OpenedImage& opened : state.images) state.take_image(opened);
  state.walk.finish();
  if (is_one_archive())
    state.archive_media = state.walk.media_of_archive(state.inputs.front().paths.front());

  if (!only_loose && !state.is_one_input()) info.evidence_type = "several";
  info.loose_bytes = loose.total_bytes();
  if (state.options.survey.sector_offset && !info.volumes.empty())
    info.settings.volume_offset = info.volumes.front().range.offset;
  info.evidence_fingerprint = state.findings.fingerprint.finish();
}

SearchPlan Evidence::plan_search(const fs::path& state_folder) {
  Findings& findings = state_->findings;
  findings.read_faults.keep_in(state_folder / "read-faults");
  SearchPlan plan{.loose_files = &findings.loose};
  for (SearchedImage& image : findings.images) {
    const std::string number = plan.images.empty() ? "" : '-' + std::to_string(plan.images.size());
    plan.images.push_back(
        image.plan_search(state_folder / ("unreadable" + number), findings.context));
  }
  return plan;
}

OffsetSearch Evidence::plan_search_at(uint64_t offset) {
  State& state = *state_;
  Findings& findings = state.findings;
  if (!state.is_one_input() ||
      (!state.inputs.empty() && state.inputs.front().kind == Kind::kFolder))
    throw Error("an offset can be located in one file or one image, not among several files");
  const fs::path given =
      state.inputs.empty() ? "" : fs::absolute(state.inputs.front().paths.front());
  check_offset(
      offset, state.images.empty() ? FileSource(given).size() : state.images.front().image->size());
  const bool is_loose = !state.inputs.empty() && state.inputs.front().kind == Kind::kLooseFile;
  // What is live in a side file depends on its database.
  if (const auto database = is_loose ? database_beside(given) : std::nullopt)
    state.inputs.push_back({Kind::kLooseFile, {*database}});
  // In a virtual disk the offset counts in the media, as it does in an E01.
  for (State::OpenedImage& opened : state.images)
    opened.lineage.placement = {{0, 0, opened.image->size()}};
  if (state.options.survey.scope == Scope::kUnallocated)
    state.options.survey.scope = Scope::kEverything;
  survey({});

  if (const auto position = findings.loose.position_of(offset, is_loose ? given.string() : "")) {
    const FileEntry entry = findings.loose.open(position->group).at(position->part).entry;
    OffsetSearch search{.plan = {.loose_files = &findings.loose},
                        .loose_file = entry,
                        .offset_in_layer = position->offset};
    for (const LayerStep& step : entry.layers)
      search.facts.emplace_back("layer", step.kind + (step.name.empty() ? "" : " " + step.name));
    return search;
  }
  if (is_loose)
    return {.plan = {.loose_files = &findings.loose},
            .loose_file = FileEntry{.path = given.string()},
            .offset_in_layer = offset};
  // Each image comes after the one that holds it.
  for (auto image = findings.images.rbegin(); image != findings.images.rend(); ++image) {
    if (const auto inner = image->lineage().offset_of(offset)) return image->plan_search_at(*inner);
  }
  return {.why_no_file = "none that lies here as it is: the byte is compressed, or of no database"};
}

void Evidence::group_done(const FileGroup& group) {
  for (const FoundFile& file : group) {
    if (!file.content || file.entry.origin != FileOrigin::kInput || !file.entry.layers.empty())
      continue;
    state_->findings.read_faults.add(printable(file.entry.path),
                                     file.content->unreadable({0, file.content->size()}));
  }
}

void Evidence::log_unreadable() {
  Findings& findings = state_->findings;
  for (SearchedImage& image : findings.images) image.log_unreadable();
  for (const std::string& fault : findings.loose.open_faults()) findings.log.fault(fault);
  findings.read_faults.report(findings.log);
}

void Evidence::conclude(size_t groups_found) {
  Findings& findings = state_->findings;
  for (SearchedImage& image : findings.images) image.conclude();
  if (groups_found > 0 || findings.images.size() != 1 || state_->images.size() != 1) return;
  const std::vector<Volume>& volumes = findings.images.front().space().volumes;
  if (volumes.size() == 1 && volumes.front().cluster_size == 0 && !volumes.front().encrypted &&
      !archives::recognise_archive(*findings.images.front().image()) &&
      !read_archive_signature(*findings.images.front().image(), volumes.front().range) &&
      is_packed_or_encrypted(*findings.images.front().image())) {
    findings.log.warn(state_->images.front().name +
                      " looks encrypted or compressed, in a format that is not known. "
                      "If it is a SQLCipher database, it needs its password or raw key (--key)");
  }
}

bool Evidence::is_one_archive() const {
  return state_->inputs.size() == 1 && state_->inputs.front().kind == Kind::kArchive;
}

const DiskImage* Evidence::image() const {
  if (is_one_archive() && state_->images.empty()) return state_->archive_media.get();
  return state_->is_one_input() && state_->images.size() == 1 ? state_->images.front().image.get()
                                                              : nullptr;
}

}  // namespace sqlcarve
