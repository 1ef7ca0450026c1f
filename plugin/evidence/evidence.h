// From the inputs to the images and loose files in them. Evidence says what to search, and searches
// nothing.
#pragma once

#include <filesystem>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "plugin/base/context.h"
#include "plugin/evidence/images/disk_image.h"
#include "plugin/evidence/inputs/run_log.h"
#include "plugin/evidence/layers/encryption/secrets.h"
#include "plugin/evidence/layers/kept_blocks.h"
#include "plugin/model/group_list.h"
#include "plugin/model/lineage.h"

namespace sqlcarve {

// What the host gave: paths, or an image that it has opened or reads for us.
struct EvidenceSpec {
  std::vector<std::filesystem::path> paths;
  std::function<std::shared_ptr<const DiskImage>(const ImageOptions&)> open_host_image;
  std::string host_image_name;
};

struct EvidenceOptions {
  ImageOptions image;
  SurveyOptions survey;
  std::filesystem::path plan;  // See host_plan.h. Empty to read the file systems ourselves.
  bool verify = false;
  Secrets secrets;

  // Whether an option that only an image can have is set.
  bool describe_an_image() const;
};

struct ImageToSearch {
  const Source* media = nullptr;
  SearchSpace space;
  Lineage lineage;
  // The same bytes, for the stages after the scan, which read some of them again and again.
  const Source* media_to_read_again = nullptr;
  // If set, it is `media_to_read_again`, and the scan gives it the blocks that hold pages.
  const KeptBlocks* kept = nullptr;
  // If set, the scan reads the whole image, and shows it every byte in order.
  std::function<void(ByteView)> observer;
};

// It points into the evidence that gave it.
struct SearchPlan {
  std::vector<ImageToSearch> images;
  // May be null. Each file has its content, kind, origin, path and name, and is not yet examined.
  const GroupList* loose_files = nullptr;
};

// What has to be searched to say what lies at one offset.
struct OffsetSearch {
  SearchPlan plan;
  std::vector<std::pair<std::string, std::string>> facts;  // Of the evidence around the offset.
  // The loose file that holds the byte, by its path, name and layers. With none, an image does.
  std::optional<FileEntry> loose_file;
  uint64_t offset_in_layer = 0;  // In that file or image.
  std::string why_no_file = "none: no SQLite database, side file or page holds this byte";
};

// A run calls survey, plan_search, log_unreadable and conclude, in this order. Methods throw Error
// if nothing can be done, and log whatever else goes wrong.
class Evidence {
 public:
  // Opens the images among the inputs. The arguments but `options` must outlive it.
  Evidence(const EvidenceSpec& spec, const EvidenceOptions& options, const ImageOpener& images,
           const std::filesystem::path& scratch_folder, RunLog& log, const Context& context);
  ~Evidence();

  // Opens every layer, learns where to look, and describes the evidence in the log, with its
  // fingerprint. Nothing in `output_folder` is evidence.
  void survey(const std::filesystem::path& output_folder);
  // Call once. `state_folder` keeps what a resumed run needs.
  SearchPlan plan_search(const std::filesystem::path& state_folder);
  // In place of those two.
  OffsetSearch plan_search_at(uint64_t offset);

  // Nothing more will be read of the group.
  void group_done(const FileGroup& group);
  void log_unreadable();
  // Logs what is known only when the search is over.
  void conclude(size_t groups_found);

  bool is_one_archive() const;
  // Null unless the only input is an image, or an archive that has been surveyed.
  const DiskImage* image() const;

 private:
  struct State;
  std::unique_ptr<State> state_;
};

}  // namespace sqlcarve
