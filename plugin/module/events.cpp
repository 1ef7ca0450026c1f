#include "plugin/module/events.h"

#include <array>

#include "plugin/base/text.h"
#include "plugin/module/host_views.h"

namespace sqlcarve {
namespace {

constexpr std::chrono::milliseconds kProgressInterval{100};
constexpr std::array kStageNames{"survey", "scan", "reassemble", "recover", "finish"};

}  // namespace

void Events::file(const FileEntry& entry) {
  summary_.count(entry);
  if (host_.file.function == nullptr) return;
  std::vector<sqlcarve_extent> extents;
  extents.reserve(entry.extents.size());
  for (const Extent& extent : entry.extents) {
    extents.push_back({extent.file_offset, extent.image_offset, extent.length});
  }
  const sqlcarve_file file{
      .id = entry.id,
      .parent = entry.parent.value_or(0),
      .duplicate_of = entry.duplicate_of.value_or(0),
      .kind = word_for(entry.kind),
      .origin = word_for(entry.origin),
      .status = word_for(entry.status),
      .path = entry.path.c_str(),
      .name = entry.name ? entry.name->c_str() : nullptr,
      .size = entry.size,
      .page_size = entry.page_size,
      .md5 = entry.md5.c_str(),
      .sha256 = entry.sha256.c_str(),
      .extents = extents.data(),
      .extent_count = extents.size(),
      .missing_pages = entry.missing_pages.data(),
      .missing_page_count = entry.missing_pages.size(),
      .unproven_pages = entry.unproven_pages.data(),
      .unproven_page_count = entry.unproven_pages.size(),
  };
  const std::lock_guard lock(mutex_);
  host_.file.function(host_.file.user, &file);
}

void Events::rows(const ExportedRows& exported) {
  HostViews views(exported.group, exported.layout);
  const std::lock_guard lock(mutex_);
  const auto tell = [&](const auto& callback, const auto& items) {
    if (callback.function == nullptr) return;
    for (const auto& item : items) callback.function(callback.user, views.of(item));
  };
  tell(host_.row, exported.batch.rows);
  if (const BatchHistory* history = exported.batch.history.get()) {
    tell(host_.commit, history->commits);
    tell(host_.gap, history->gaps);
  }
}

void Events::warning(std::string_view message) {
  if (host_.warning.function == nullptr) return;
  const std::lock_guard lock(mutex_);
  host_.warning.function(host_.warning.user, printable(message).c_str());
}

void Events::progress(Stage stage, uint64_t done, uint64_t total) {
  if (host_.progress.function == nullptr) return;
  const std::lock_guard lock(mutex_);
  const auto now = std::chrono::steady_clock::now();
  if (stage_ > stage) return;
  if (stage_ == stage) {
    const bool due = done == total || now - last_progress_ >= kProgressInterval;
    if (done <= done_ || !due) return;
  }
  stage_ = stage;
  done_ = done;
  last_progress_ = now;
  const sqlcarve_progress progress{kStageNames.at(static_cast<size_t>(stage)), done, total};
  host_.progress.function(host_.progress.user, &progress);
}

}  // namespace sqlcarve
