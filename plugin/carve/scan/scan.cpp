#include "plugin/carve/scan/scan.h"

#include <algorithm>
#include <array>

#include "plugin/base/hash.h"
#include "plugin/base/parallel.h"
#include "plugin/carve/scan/range_scanner.h"
#include "plugin/carve/scan/scan_checkpoint.h"

namespace sqlcarve::carving {
namespace {

constexpr uint64_t kBytesBetweenSaves = uint64_t{32} << 20;
// Read and scanned in steps that stay in a core's own cache.
constexpr uint64_t kScanStep = uint64_t{256} << 10;

// Where the pages that were found lie in `step`, the last bytes scanned. Many sectors pass for a
// link, so those count only if they share the step with a b-tree page.
RangeSet ranges_of_pages(const ScanIndex& found, Range step) {
  RangeSet ranges;
  uint32_t page_size = 0;
  for (auto page = found.pages.rbegin();
       page != found.pages.rend() && page->offset + kLargestPageSize > step.offset; ++page) {
    if (page->torn() || page->cells == 0) continue;
    page_size = page->page_size;
    ranges.add({page->offset, page_size});
  }
  for (auto link = found.links.rbegin();
       page_size != 0 && link != found.links.rend() && link->offset >= step.offset; ++link) {
    ranges.add({link->offset, page_size});
  }
  return ranges;
}

class ImageScan {
 public:
  ImageScan(const Source& image, const SearchSpace& space, const ScanOptions& options,
            const Context& context)
      : image_(image),
        volumes_(space.volumes),
        options_(options),
        context_(context),
        index_(std::make_shared<ScanIndex>(context.memory)),
        windows_(context.memory),
        workers_(std::max(context.threads, 1U)) {
    for (const Volume& volume : space.volumes) scope_.add(volume.scan.within({0, image.size()}));
    if (!options.checkpoint.empty()) resume();
    list_windows();
  }

  std::shared_ptr<const ScanIndex> run() {
    try {
      run_ordered(context_, windows_.size(),
                  [this](size_t task, unsigned worker) { return scan(windows_[task], worker); });
    } catch (const Cancelled&) {
      if (log_) log_->save(covered_);
      throw;
    }
    if (log_) log_->save(image_.size());
    if (options_.progress) options_.progress(total_, total_);
    return index_;
  }

 private:
  struct Worker {
    explicit Worker(const Source& image) : scanner(image) {}

    RangeScanner scanner;
    // Copies and vector loads are slower where they straddle cache lines.
    alignas(64) std::array<uint8_t, kScanStep> buffer{};
  };

  Range window_at(uint64_t offset) const {
    return {offset, std::min(kScanWindow, image_.size() - offset)};
  }

  const Volume& volume_at(uint64_t offset) const {
    const auto next = std::ranges::upper_bound(
        volumes_, offset, {}, [](const Volume& volume) { return volume.range.offset; });
    return next == volumes_.begin() ? *next : next[-1];
  }

  void resume() {
    uint64_t identity = image_.size();
    for (const Range range : scope_) identity = mix(mix(identity, range.offset), range.length);
    resumed_at_ = log_.emplace(options_.checkpoint, identity, *index_).saved_up_to();
    // The image learns what is unreadable only by trying.
    for (const uint64_t offset : index_->unreadable) {
      context_.check_cancelled();
      for (const Range range : scope_.within(window_at(offset))) {
        image_.read_bytes(range.offset, range.length);
      }
    }
  }

  void list_windows() {
    RangeSet everything;
    everything.add({0, image_.size()});
    const RangeSet& wanted = options_.observer ? everything : scope_;
    const uint64_t start = options_.observer ? 0 : resumed_at_;
    total_ = wanted.total();
    done_ = wanted.within({0, start}).total();
    for (const Range range : wanted.within({start, image_.size() - start})) {
      for (uint64_t at = range.offset / kScanWindow * kScanWindow; at < range.end();
           at += kScanWindow) {
        if (windows_.empty() || windows_.back() != at) windows_.push_back(at);
      }
    }
  }

  Commit scan(uint64_t offset, unsigned number) {
    std::unique_ptr<Worker>& worker = workers_[number];
    if (!worker) worker = std::make_unique<Worker>(image_);
    const Range window = window_at(offset);
    auto found = std::make_shared<ScanIndex>();
    auto observed = std::make_shared<Bytes>(options_.observer ? window.length : 0);
    bool readable = observed->empty() || image_.read(offset, *observed);
    uint64_t searched = 0;
    // The ranges are taken a little beyond the window, to know how far its outer pages may run.
    const uint64_t before = std::min<uint64_t>(offset, kUsualPageSize);
    for (const Range range :
         scope_.within({offset - before, before + window.length + kLargestPageSize})) {
      const uint64_t end = offset < resumed_at_ ? 0 : std::min(range.end(), window.end());
      for (uint64_t at = std::max(range.offset, offset); at < end;) {
        const size_t length = std::min(end - at, kScanStep - at % kScanStep);
        if (observed->empty()) readable &= image_.read(at, std::span(worker->buffer).first(length));
        const ByteView bytes = observed->empty() ? ByteView(worker->buffer).sub(0, length)
                                                 : ByteView(*observed).sub(at - offset, length);
        worker->scanner.scan(bytes, at, range, volume_at(at), *found);
        if (options_.keep && readable)
          options_.keep(ranges_of_pages(*found, {at, length}), at, bytes);
        at += length;
        searched += length;
      }
    }
    if (!readable && searched > 0) found->unreadable.push_back(offset);
    return [=, this] { commit(window, *found, *observed, searched); };
  }

  void commit(Range window, const ScanIndex& found, const Bytes& observed, uint64_t searched) {
    if (options_.observer) options_.observer(observed);
    index_->pair_lists(found, [](auto& items, const auto& more) {
      items.insert(items.end(), more.begin(), more.end());
    });
    covered_ = window.end();
    unsaved_ += searched;
    if (log_ && unsaved_ >= kBytesBetweenSaves) {
      log_->save(covered_);
      unsaved_ = 0;
    }
    done_ += options_.observer ? window.length : searched;
    if (options_.progress) options_.progress(done_, total_);
  }

  const Source& image_;
  const std::vector<Volume>& volumes_;
  const ScanOptions& options_;
  const Context& context_;
  const std::shared_ptr<ScanIndex> index_;
  RangeSet scope_;
  std::pmr::vector<uint64_t> windows_;
  std::vector<std::unique_ptr<Worker>> workers_;
  std::optional<ScanCheckpoint> log_;
  uint64_t resumed_at_ = 0;
  uint64_t covered_ = 0;
  uint64_t unsaved_ = 0;
  uint64_t done_ = 0;
  uint64_t total_ = 0;
};

}  // namespace
}  // namespace sqlcarve::carving

namespace sqlcarve {

std::shared_ptr<const ScanIndex> scan_image(const Source& image, const SearchSpace& space,
                                            const ScanOptions& options, const Context& context) {
  return carving::ImageScan(image, space, options, context).run();
}

void remove_scan_checkpoint(const std::filesystem::path& checkpoint) {
  std::error_code ignored;
  std::filesystem::remove(OutputFile::partial_path(checkpoint), ignored);
}

}  // namespace sqlcarve
