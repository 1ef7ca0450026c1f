#include "plugin/module/summary.h"

#include <fmt/format.h>

#include <algorithm>

#include "plugin/base/text.h"
#include "plugin/model/row.h"

namespace sqlcarve {
namespace {

constexpr size_t kMostExplanations = 6;

std::string count_of_files(uint64_t count) {
  return fmt::format("{} file{}", count, count == 1 ? "" : "s");
}

// Databases that differ only in "(4096 bytes)" are empty for the same reason.
std::string without_figures(std::string explanation) {
  for (size_t open = explanation.find(" ("); open != std::string::npos;
       open = explanation.find(" (", open))
    explanation.erase(open, std::min(explanation.find(')', open), explanation.size()) + 1 - open);
  return explanation;
}

// Only a file system has allocated blocks, so only there does a scope leave anything out.
bool scope_left_space_out(const RunInfo& run) {
  return std::ranges::any_of(run.volumes, [](const SearchedVolume& volume) {
    return !volume.encrypted && volume.searched_bytes < volume.range.length;
  });
}

}  // namespace

void Summary::count(const FileEntry& file) {
  const std::array counters{&view_.databases, &view_.wals, &view_.journals, &view_.page_files,
                            &view_.blobs};
  ++*counters.at(static_cast<size_t>(file.kind));
}

void Summary::count(const ExportedDatabase& database) {
  const auto rows = [&](RowStatus status) { return database.rows.at(static_cast<size_t>(status)); };
  view_.live_rows += rows(RowStatus::kLive);
  view_.recovered_rows += rows(RowStatus::kRecovered);
  view_.partial_rows += rows(RowStatus::kPartial);
  view_.undetermined_rows += rows(RowStatus::kUndetermined);
  if (const std::optional<FateCounts>& fates = database.fates) {
    view_.has_fates = 1;
    view_.deleted_rows += fates->of(Fate::kDeleted);
    view_.changed_rows += fates->of(Fate::kChanged);
    view_.present_rows += fates->of(Fate::kPresent);
    view_.file_deleted_rows += fates->of(Fate::kFileDeleted);
    view_.unknown_rows += fates->of(Fate::kUnknown);
    allocation_unknown_ += fates->allocation_unknown;
    for (const uint64_t count : fates->internal_rows) view_.internal_rows += count;
  }
  view_.commits += database.history.commits;
  view_.gaps += database.history.gaps;
  view_.missing_rows += database.history.missing_rows;
  view_.missing_rows_recovered += database.history.missing_rows_recovered;
  view_.remnants += database.remnants;
  view_.warnings += database.warnings.size();
  // With rows recovered, it can only speak of gaps, or say that a WAL may have existed.
  if (database.explanation.empty() || rows(RowStatus::kRecovered) + rows(RowStatus::kPartial) > 0)
    return;
  std::string reason = without_figures(database.explanation);
  // Its last clause is then about the gaps, which the summary counts.
  if (database.history.missing_rows > database.history.missing_rows_recovered) {
    if (reason.find("; ") == std::string::npos) return;
    reason.erase(reason.rfind("; "));
  }
  if (explanations_.size() < kMostExplanations || explanations_.contains(reason)) {
    ++explanations_[reason];
  } else {
    ++other_explanations_;
  }
}

void Summary::note(std::string_view sentence) { notes_.push_back(printable(sentence)); }

void Summary::close(const RunInfo& run, const std::filesystem::path& folder) {
  evidence_faults_ = run.evidence_faults;
  view_.warnings += run.warnings.size();
  view_.unreadable_bytes = run.unreadable.total();
  for (const SearchedVolume& volume : run.volumes) view_.searched_bytes += volume.searched_bytes;
  view_.searched_bytes += run.loose_bytes;
  constexpr size_t kMostOpenedNamed = 8;
  for (const std::string& opened :
       std::span(run.opened).first(std::min(run.opened.size(), kMostOpenedNamed)))
    note("Opened " + opened + '.');
  if (run.opened.size() > kMostOpenedNamed)
    note(
        fmt::format("Opened {} more, which run.json lists.", run.opened.size() - kMostOpenedNamed));

  if (view_.databases + view_.wals + view_.journals + view_.page_files == 0) explain_no_files(run);
  describe_not_opened(run);
  explain_no_rows();
  if (run.settings.verify) describe_hashes(run);
  if (run.settings.formats.html) {
    report_ = (folder / kReportFile).string();
    view_.report = report_.c_str();
  }
  for (const std::string& sentence : notes_) note_pointers_.push_back(sentence.c_str());
  view_.notes = note_pointers_.data();
  view_.note_count = note_pointers_.size();
}

void Summary::explain_no_files(const RunInfo& run) {
  if (run.evidence_type == "folder") {
    note(
        "No SQLite database, WAL or journal was found in the folder, or in what was opened in it.");
    return;
  }
  note("No SQLite file or page was found in what was searched.");
  if (std::ranges::any_of(run.volumes, &SearchedVolume::encrypted)) {
    note("An encrypted volume shows nothing until it is decrypted.");
  }
  if (!scope_left_space_out(run)) return;
  if (run.settings.scope == Scope::kUnallocated) {
    note("Allocated files were not searched: -e searches them too.");
  } else if (run.settings.scope == Scope::kAllocated) {
    note("Unallocated space was not searched: -e searches it too.");
  } else if (run.settings.scope == Scope::kEverything) {
    note("The insides of other allocated files were not searched: --all-blocks searches them.");
  }
}

void Summary::describe_not_opened(const RunInfo& run) {
  if (allocation_unknown_ > 0) {
    note(fmt::format(
        "Of the rows of unknown fate, {} are live in files that may be in use or deleted: "
        "they lay in something whose files could not be listed.",
        allocation_unknown_));
  }
  if (run.not_opened.empty()) return;
  std::map<std::string_view, uint64_t> counts;
  for (const NotOpened& entry : run.not_opened) ++counts[entry.kind];
  std::string kinds;
  for (const auto& [kind, count] : counts)
    kinds += fmt::format("{}{} {}", kinds.empty() ? "" : ", ", count, kind);
  note(fmt::format(
      "Not seen into, and so may hold databases: {}. The largest is {}; not_opened in {} lists "
      "all.",
      kinds, std::ranges::max_element(run.not_opened, {}, &NotOpened::size)->name, kRunFile));
}

void Summary::explain_no_rows() {
  for (const auto& [explanation, count] : explanations_) {
    note(fmt::format("No deleted row in {}: {}", count_of_files(count), explanation));
  }
  if (other_explanations_ > 0) {
    note(fmt::format("No deleted row in {}, for other reasons that {} gives.",
                     count_of_files(other_explanations_), kDatabasesFile));
  }
}

void Summary::describe_hashes(const RunInfo& run) {
  if (run.hashes.empty()) note("Loose files store no hash to verify; each was hashed as always.");
  bool compared = false;
  for (const ImageHash& hash : run.hashes) {
    std::string verdict;
    if (!hash.stored.empty()) {
      compared = true;
      verdict = hash.stored == hash.computed ? ", verified: it matches the stored hash"
                                             : ", which DIFFERS from the stored " + hash.stored;
    }
    note(fmt::format("Image {} {}{}", hash.algorithm, hash.computed, verdict));
  }
  if (!run.hashes.empty() && !compared) note("The image stores no hash to compare these with.");
}

}  // namespace sqlcarve
