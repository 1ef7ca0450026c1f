// The pace of the one pass over the evidence, on one core, by what the bytes hold.
#include <benchmark/benchmark.h>

#include "plugin/carve/scan/scan_kernel.h"
#include "tests/carve/applications.h"
#include "tests/carve/scattered_image.h"

namespace sqlcarve::test {
namespace {

constexpr size_t kSampleSize = size_t{4} << 20;

Bytes repeated(const Bytes& unit) {
  Bytes bytes;
  while (bytes.size() < kSampleSize) bytes.insert(bytes.end(), unit.begin(), unit.end());
  return bytes;
}

Bytes zeros() { return Bytes(kSampleSize); }
Bytes noise() { return random_bytes(kSampleSize, 1); }
Bytes program() { return repeated(read_file("/proc/self/exe")); }
Bytes databases() { return repeated(make_database({})); }

void filter(benchmark::State& state, Bytes (*make)()) {
  const Bytes bytes = make();
  std::vector<uint32_t> offsets;
  for ([[maybe_unused]] const auto iteration : state) {
    offsets.clear();
    carving::find_candidate_words(bytes, offsets);
    benchmark::DoNotOptimize(offsets.data());
  }
  state.SetBytesProcessed(state.iterations() * static_cast<int64_t>(bytes.size()));
}

void scan(benchmark::State& state, Bytes (*make)()) {
  const MemorySource image(make());
  const SearchSpace space = ScatteredImage::whole_space(image.size());
  for ([[maybe_unused]] const auto iteration : state) {
    benchmark::DoNotOptimize(scan_image(image, space, {}, {}));
  }
  state.SetBytesProcessed(state.iterations() * static_cast<int64_t>(image.size()));
}

BENCHMARK_CAPTURE(filter, zeros, zeros);
BENCHMARK_CAPTURE(filter, noise, noise);
BENCHMARK_CAPTURE(filter, program, program);
BENCHMARK_CAPTURE(scan, zeros, zeros);
BENCHMARK_CAPTURE(scan, noise, noise);
BENCHMARK_CAPTURE(scan, program, program);
BENCHMARK_CAPTURE(scan, databases, databases);

}  // namespace
}  // namespace sqlcarve::test
