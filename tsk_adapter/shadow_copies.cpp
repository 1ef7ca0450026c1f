#include "tsk_adapter/shadow_copies.h"

#include <libbfio.h>
#include <libvshadow.h>

#include <cstdio>
#include <mutex>

#include "plugin/base/error.h"
#include "plugin/evidence/layers/layer_source.h"

namespace sqlcarve {
namespace {

// libvshadow reads through callbacks, which must not throw.
struct VolumeReader {
  std::shared_ptr<const Source> volume;
  uint64_t position = 0;

  static VolumeReader& of(intptr_t* handle) { return *reinterpret_cast<VolumeReader*>(handle); }
  static int yes(intptr_t* /*handle*/, libbfio_error_t** /*error*/) { return 1; }
  static int open(intptr_t* /*handle*/, int /*flags*/, libbfio_error_t** /*error*/) { return 1; }
  static int close(intptr_t* /*handle*/, libbfio_error_t** /*error*/) { return 0; }

  static ssize_t read(intptr_t* handle, uint8_t* buffer, size_t size,
                      libbfio_error_t** /*error*/) noexcept try {
    VolumeReader& reader = of(handle);
    if (!reader.volume->read(reader.position, {buffer, size})) return -1;
    reader.position += size;
    return static_cast<ssize_t>(size);
  } catch (const std::exception&) {
    return -1;
  }

  static off64_t seek(intptr_t* handle, off64_t offset, int whence, libbfio_error_t** /*error*/) {
    VolumeReader& reader = of(handle);
    const uint64_t base = whence == SEEK_SET   ? 0
                          : whence == SEEK_CUR ? reader.position
                                               : reader.volume->size();
    reader.position = base + static_cast<uint64_t>(offset);
    return static_cast<off64_t>(reader.position);
  }

  static int size(intptr_t* handle, size64_t* size, libbfio_error_t** /*error*/) {
    *size = of(handle).volume->size();
    return 1;
  }
};

template <typename Handle, auto kFree>
struct Freer {
  void operator()(Handle* handle) const { kFree(&handle, nullptr); }
};
template <typename Handle, auto kFree>
using Owned = std::unique_ptr<Handle, Freer<Handle, kFree>>;
using OwnedStore = Owned<libvshadow_store_t, libvshadow_store_free>;

struct ShadowVolume {
  VolumeReader reader;
  Owned<libbfio_handle_t, libbfio_handle_free> input;
  Owned<libvshadow_volume_t, libvshadow_volume_free> volume;
  std::mutex mutex;  // All stores read through the one position.
};

class ShadowSource final : public LayerSource {
 public:
  ShadowSource(std::shared_ptr<ShadowVolume> volume, OwnedStore store, uint64_t size)
      : LayerSource(size), volume_(std::move(volume)), store_(std::move(store)) {}

 private:
  size_t read_run(uint64_t offset, std::span<uint8_t> out) const override {
    constexpr uint64_t kShadowBlock = 16 << 10;
    out = within_block(offset, kShadowBlock, out);
    const std::lock_guard lock(volume_->mutex);
    const ssize_t count = libvshadow_store_read_buffer_at_offset(
        store_.get(), out.data(), out.size(), static_cast<off64_t>(offset), nullptr);
    return count > 0 ? static_cast<size_t>(count) : lose(offset, out);
  }

  const std::shared_ptr<ShadowVolume> volume_;
  const OwnedStore store_;
};

void require_of_library(int result) {
  if (result != 1) throw Error("libvshadow cannot read their catalog");
}

}  // namespace

std::vector<ShadowCopy> open_shadow_copies(std::shared_ptr<const Source> volume) {
  constexpr uint64_t kTicksInASecond = 10'000'000;
  constexpr int64_t kSecondsFrom1601To1970 = 11'644'473'600;
  const auto shadow = std::make_shared<ShadowVolume>();
  shadow->reader.volume = std::move(volume);
  libbfio_handle_t* input = nullptr;
  require_of_library(libbfio_handle_initialize(
      &input, reinterpret_cast<intptr_t*>(&shadow->reader), nullptr, nullptr, VolumeReader::open,
      VolumeReader::close, VolumeReader::read, nullptr, VolumeReader::seek, VolumeReader::yes,
      VolumeReader::yes, VolumeReader::size, LIBBFIO_FLAG_IO_HANDLE_NON_MANAGED, nullptr));
  shadow->input.reset(input);
  libvshadow_volume_t* opened = nullptr;
  require_of_library(libvshadow_volume_initialize(&opened, nullptr));
  shadow->volume.reset(opened);
  require_of_library(
      libvshadow_volume_open_file_io_handle(opened, input, LIBVSHADOW_OPEN_READ, nullptr));

  int count = 0;
  require_of_library(libvshadow_volume_get_number_of_stores(opened, &count, nullptr));
  std::vector<ShadowCopy> copies;
  for (int number = 0; number < count; ++number) {
    libvshadow_store_t* store = nullptr;
    require_of_library(libvshadow_volume_get_store(opened, number, &store, nullptr));
    OwnedStore owned(store);
    if (libvshadow_store_has_in_volume_data(store, nullptr) != 1)
      throw Error("they are stored on another volume");
    size64_t size = 0;
    uint64_t ticks = 0;
    require_of_library(libvshadow_store_get_volume_size(store, &size, nullptr));
    require_of_library(libvshadow_store_get_creation_time(store, &ticks, nullptr));
    copies.push_back({std::make_shared<ShadowSource>(shadow, std::move(owned), size),
                      static_cast<int64_t>(ticks / kTicksInASecond) - kSecondsFrom1601To1970});
  }
  return copies;
}

}  // namespace sqlcarve
