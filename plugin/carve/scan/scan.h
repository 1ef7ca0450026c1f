// Reads an image once, and describes each page that it meets.
#pragma once

#include <cstdint>
#include <filesystem>
#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "plugin/base/context.h"
#include "plugin/base/source.h"
#include "plugin/model/search_space.h"

namespace sqlcarve {

// A small descriptor of each header, page, WAL frame and journal record that the scan met. It
// lives in Context::memory, which must outlive it.
struct ScanIndex;

// Called by one thread at a time. `done` never falls.
using CarveProgress = std::function<void(uint64_t done, uint64_t total)>;

struct ScanOptions {
  CarveProgress progress;  // In bytes of the image.
  // If set, it is given every byte of the image in order, in scope or not, by one thread at a time.
  // Unreadable bytes are zeros.
  std::function<void(ByteView bytes)> observer;
  // If set, it is shown the bytes read at `offset`, and the ranges in which later stages will read
  // them again. Called from any thread.
  std::function<void(const RangeSet& wanted, uint64_t offset, ByteView bytes)> keep;
  // If not empty, the index is saved in this file (or in it with ".part" added) as it grows. What
  // an interrupted scan of the same search space left there is loaded, and not scanned again.
  std::filesystem::path checkpoint;
};

// One pass over every Volume::scan, on the context's threads.
std::shared_ptr<const ScanIndex> scan_image(const Source& image, const SearchSpace& space,
                                            const ScanOptions& options, const Context& context);

// Removes what ScanOptions::checkpoint left on disk, once the run is complete.
void remove_scan_checkpoint(const std::filesystem::path& checkpoint);

}  // namespace sqlcarve
