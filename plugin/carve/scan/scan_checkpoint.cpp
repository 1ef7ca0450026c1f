#include "plugin/carve/scan/scan_checkpoint.h"

#include <array>
#include <utility>

#include "plugin/base/hash.h"
#include "plugin/base/source.h"

namespace sqlcarve::carving {
namespace {

// Raise it whenever the scan comes to find or describe anything differently.
constexpr uint64_t kScanVersion = 3;

struct Addition {
  uint64_t up_to = 0;
  std::array<uint64_t, 6> counts{};
  uint64_t checksum = 0;
};

template <typename Item>
std::span<uint8_t> raw_bytes(std::span<Item> items) {
  static_assert(std::has_unique_object_representations_v<Item>);
  return {reinterpret_cast<uint8_t*>(items.data()), items.size_bytes()};
}

uint64_t fold_bytes(uint64_t state, std::span<const uint8_t> bytes) {
  return fingerprint(bytes, state);
}

}  // namespace

ScanCheckpoint::ScanCheckpoint(const std::filesystem::path& path, uint64_t identity,
                               ScanIndex& index)
    : identity_(mix(identity, kScanVersion)),
      index_(index),
      saved_counts_(Addition{}.counts.size()) {
  const std::filesystem::path partial = OutputFile::partial_path(path);
  file_.emplace(path, std::filesystem::exists(partial) ? load(partial) : 0);
}

uint64_t ScanCheckpoint::load(const std::filesystem::path& path) {
  const FileSource source(path);
  uint64_t good = 0;
  for (Addition addition; source.read(good, raw_bytes(std::span(&addition, 1)));) {
    uint64_t position = good + sizeof addition;
    uint64_t checksum = mix(identity_, addition.up_to);
    ScanIndex gained;
    size_t list = 0;
    gained.pair_lists(gained, [&](auto& items, auto& /*same*/) {
      const uint64_t room = (source.size() - position) / sizeof items[0];
      items.resize(std::min(addition.counts[list++], room));
      source.read(position, raw_bytes(std::span(items)));
      position += items.size() * sizeof items[0];
      checksum = fold_bytes(checksum, raw_bytes(std::span(items)));
    });
    if (checksum != addition.checksum) break;
    list = 0;
    index_.pair_lists(gained, [&](auto& items, const auto& more) {
      items.insert(items.end(), more.begin(), more.end());
      saved_counts_[list++] = items.size();
    });
    saved_up_to_ = addition.up_to;
    good = position;
  }
  return good;
}

void ScanCheckpoint::save(uint64_t offset) {
  if (offset <= saved_up_to_ || !file_) return;
  Addition addition{offset, {}, mix(identity_, offset)};
  std::vector<std::span<uint8_t>> parts{raw_bytes(std::span(&addition, 1))};
  size_t list = 0;
  index_.pair_lists(index_, [&](auto& items, auto& /*same*/) {
    const size_t saved = std::exchange(saved_counts_[list], items.size());
    addition.counts[list++] = items.size() - saved;
    parts.push_back(raw_bytes(std::span(items).subspan(saved)));
    addition.checksum = fold_bytes(addition.checksum, parts.back());
  });
  for (const std::span<const uint8_t> part : parts) file_->write(ByteView(part));
  file_->flush();
  saved_up_to_ = offset;
}

}  // namespace sqlcarve::carving
