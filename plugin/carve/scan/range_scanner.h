#pragma once

#include <vector>

#include "plugin/base/source.h"
#include "plugin/carve/scan/descriptors.h"
#include "plugin/carve/scan/page_end_finder.h"
#include "plugin/carve/scan/page_recogniser.h"
#include "plugin/model/search_space.h"

namespace sqlcarve::carving {

// The image is scanned in windows of this size, on multiples of it.
inline constexpr uint64_t kScanWindow = uint64_t{1} << 20;

// Finds what begins in one piece of a window. Keeps its buffers, so one serves one thread.
class RangeScanner {
 public:
  explicit RangeScanner(const Source& image) : image_(image) {}

  // `bytes` are those at `offset`. What they hold a part of may lie anywhere in `range`.
  void scan(ByteView bytes, uint64_t offset, Range range, const Volume& volume, ScanIndex& found);

 private:
  void scan_words(ScanIndex& found);
  void scan_sector(size_t at, ScanIndex& found);
  void scan_page_ends(uint64_t start, const Volume& volume, ScanIndex& found);
  void add_page(size_t at, ScanIndex& found);
  bool may_begin_page(size_t at) const;
  // At least `length` bytes from `at`, unless the limit comes first.
  ByteView reach(size_t at, size_t length);

  const Source& image_;
  PageRecogniser probe_;
  PageEndFinder end_finder_;
  Bytes before_end_;
  std::vector<uint32_t> words_;
  ByteView bytes_;
  uint64_t offset_ = 0;
  uint64_t limit_ = 0;
  Bytes seam_;  // The end of `bytes_`, from `seam_start_`, and what follows it.
  size_t seam_start_ = 0;
};

}  // namespace sqlcarve::carving
