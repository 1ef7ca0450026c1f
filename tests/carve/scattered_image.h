// A volume whose files lie in fragments, with nothing to say where.
#pragma once

#include <algorithm>
#include <random>
#include <vector>

#include "plugin/carve/groups/plan_files.h"
#include "tests/support/scratch_folder.h"

namespace sqlcarve::test {

enum class Order : uint8_t {
  kInterleaved,  // As files that grew at the same time.
  kLockstep,  // Fragments of one size, from each file in turn, the first file changing each time.
  kReversed,
  kZoned,  // Interleaved, each fragment going to one of three regions.
  kShuffled,
};

struct ScatterOptions {
  uint64_t seed = 1;
  Order order = Order::kInterleaved;
  uint32_t cluster_size = 4096;
  uint32_t longest_fragment = 6;  // In clusters.
  bool filler = true;             // Random bytes between fragments.
  bool cluster_known = true;
  size_t growing_together = SIZE_MAX;  // So many files at a time are interleaved.
};

class ScatteredImage {
 public:
  ScatteredImage(std::vector<Bytes> files, const ScatterOptions& options)
      : files_(std::move(files)),
        extents_(files_.size()),
        options_(options),
        random_(options.seed) {
    for (const Fragment& fragment : arrange(cut())) {
      if (options.filler && random_() % 2 == 0)
        append(random_bytes((1 + random_() % 3) * options.cluster_size, random_()));
      const ByteView bytes = ByteView(files_[fragment.file]).clip(fragment.offset, fragment.length);
      extents_[fragment.file].push_back({fragment.offset, bytes_.size(), bytes.size()});
      append(bytes);
    }
    for (std::vector<Extent>& extents : extents_)
      std::ranges::sort(extents, {}, &Extent::file_offset);
  }

  const std::vector<Bytes>& files() const { return files_; }
  const std::vector<Extent>& extents(size_t file) const { return extents_.at(file); }
  Bytes& bytes() { return bytes_; }
  const Bytes& bytes() const { return bytes_; }

  // With random bytes, wherever that part of the file lies.
  void overwrite(size_t file, Range part) {
    for (const Extent& extent : extents_within(extents_.at(file), part)) {
      std::ranges::copy(random_bytes(extent.length, random_()),
                        bytes_.begin() + static_cast<ptrdiff_t>(extent.image_offset));
    }
  }

  SearchSpace space() const {
    return whole_space(bytes_.size(), options_.cluster_known ? options_.cluster_size : 0);
  }

  static SearchSpace whole_space(uint64_t size, uint32_t cluster_size = 0) {
    Volume volume{.range = {0, size}, .cluster_size = cluster_size};
    volume.scan.add(volume.range);
    return {{volume}};
  }

 private:
  struct Fragment {
    size_t file = 0;
    uint64_t offset = 0;
    uint64_t length = 0;
    double time = 0;
  };

  std::vector<Fragment> cut() {
    const bool lockstep = options_.order == Order::kLockstep;
    std::vector<Fragment> fragments;
    for (size_t file = 0; file < files_.size(); ++file) {
      const auto size = static_cast<double>(files_[file].size());
      const size_t period = file / options_.growing_together;
      for (uint64_t offset = 0, turn = 0; offset < files_[file].size(); ++turn) {
        const uint64_t clusters =
            lockstep ? options_.longest_fragment : 1 + random_() % options_.longest_fragment;
        const double time =
            lockstep ? static_cast<double>(turn * files_.size() + (file + turn / 2) % files_.size())
                     : static_cast<double>(period) + static_cast<double>(offset) / size;
        fragments.push_back({file, offset, clusters * options_.cluster_size, time});
        offset += fragments.back().length;
      }
    }
    return fragments;
  }

  std::vector<Fragment> arrange(std::vector<Fragment> fragments) {
    for (Fragment& fragment : fragments) {
      if (options_.order == Order::kReversed) fragment.time = -fragment.time;
      if (options_.order == Order::kZoned) fragment.time += static_cast<double>(random_() % 3);
      if (options_.order == Order::kShuffled) fragment.time = static_cast<double>(random_());
    }
    std::ranges::stable_sort(fragments, {}, &Fragment::time);
    return fragments;
  }

  void append(ByteView bytes) {
    bytes_.insert(bytes_.end(), bytes.begin(), bytes.end());
    bytes_.resize(bytes_.size() + (options_.cluster_size - bytes_.size() % options_.cluster_size) %
                                      options_.cluster_size);
  }

  std::vector<Bytes> files_;
  std::vector<std::vector<Extent>> extents_;
  ScatterOptions options_;
  std::mt19937_64 random_;
  Bytes bytes_;
};

}  // namespace sqlcarve::test
