#include "plugin/pipeline/output_folder.h"

#include <fmt/format.h>

#include <algorithm>

#include "plugin/export/results.h"
#include "plugin/pipeline/run_json_reader.h"

namespace sqlcarve {
namespace {

namespace fs = std::filesystem;

// All that a run can leave if it is killed before it has written run.json.
bool holds_only_a_start(const fs::path& folder) {
  return std::all_of(fs::directory_iterator(folder), {}, [&](const fs::path& entry) {
    return entry == OutputFolder::state_folder_of(folder) ||
           entry == OutputFile::partial_path(folder / kRunFile);
  });
}

}  // namespace

fs::path OutputFolder::state_folder_of(const fs::path& path) { return path / ".sqlcarve-state"; }

OutputFolder::OutputFolder(fs::path path, bool resume) : path_(std::move(path)) {
  try {
    take(resume);
  } catch (const fs::filesystem_error& error) {
    remove_made();
    throw Error(fmt::format("cannot use {} as the output folder: {}", path_.string(),
                            error.code().message()));
  }
}

OutputFolder::~OutputFolder() { remove_made(); }

void OutputFolder::take(bool resume) {
  if (path_.empty()) throw Error("the output folder has no name");
  make(path_);
  if (!fs::is_directory(path_)) {
    throw Error(fmt::format("{} is not a folder; the last argument is where the results go",
                            path_.string()));
  }
  lock_ = lock_folder(path_);
  const bool has_run = fs::exists(path_ / kRunFile);
  if (!resume && !fs::is_empty(path_)) {
    throw Error(fmt::format(
        "the output folder {} is not empty; name a new one{}", path_.string(),
        fs::exists(state_folder()) ? ", or continue its interrupted run with --resume" : ""));
  }
  if (has_run) {
    StoredRun stored = read_stored_run(path_ / kRunFile);
    earlier_run_ = std::move(stored.info);
    complete_ = stored.complete;
  }
  if (has_run ? !complete_ && !fs::exists(state_folder()) : !holds_only_a_start(path_)) {
    throw Error(
        fmt::format("cannot resume: the output folder {} is not empty, and holds no run "
                    "that can be continued",
                    path_.string()));
  }
  if (!has_run) fs::remove_all(state_folder());
  make(state_folder());
}

void OutputFolder::make(const fs::path& folder) {
  if (folder.empty() || fs::exists(folder)) return;
  make(folder.parent_path());
  if (fs::create_directory(folder)) made_.push_back(folder);
}

void OutputFolder::remove_made() {
  std::error_code ignored;
  for (; !made_.empty(); made_.pop_back()) fs::remove(made_.back(), ignored);
}

// Release 0.1.0 opened no layers, and so saw other files in a folder. Its results are only read.
static bool is_same_evidence(const RunInfo& earlier, const RunInfo& run) {
  if (earlier.version != "0.1.0") return earlier.evidence_fingerprint == run.evidence_fingerprint;
  if (!run.image_fingerprint.empty()) return earlier.evidence_fingerprint == run.image_fingerprint;
  const auto name_of = [](const InputInfo& input) {
    return std::filesystem::path(input.path).filename();
  };
  return std::ranges::is_permutation(earlier.inputs, run.inputs, {}, name_of, name_of);
}

void OutputFolder::check_continues(const RunInfo& run) const {
  if (!earlier_run_) return;
  const auto refuse = [&](std::string_view why) {
    throw Error(fmt::format("cannot resume: the run in {} {}", path_.string(), why));
  };
  if (earlier_run_->options_fingerprint != run.options_fingerprint) {
    refuse("had other options; its run.json lists them");
  }
  // A run that ended in its survey has left nothing that another could disagree with.
  if (!earlier_run_->evidence_fingerprint.empty() && !is_same_evidence(*earlier_run_, run)) {
    if (earlier_run_->opened != run.opened &&
        std::ranges::equal(earlier_run_->inputs, run.inputs, {}, &InputInfo::path,
                           &InputInfo::path)) {
      refuse(
          "had keys that opened other things than these do. Give the same keys, or name a new "
          "output folder");
    }
    refuse("read other evidence, or the evidence has changed since");
  }
  if (!complete_ && earlier_run_->version != run.version) {
    refuse("was begun by release " + earlier_run_->version);
  }
}

void OutputFolder::remove_state() const {
  std::error_code ignored;
  fs::remove_all(state_folder(), ignored);
}

}  // namespace sqlcarve
