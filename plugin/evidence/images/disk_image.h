// Disk images, as the core sees them. A build supplies them through the libraries that it has.
#pragma once

#include <filesystem>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "plugin/base/context.h"
#include "plugin/base/file_set.h"
#include "plugin/base/source.h"
#include "plugin/model/search_space.h"

namespace sqlcarve {

struct ImageOptions {
  std::string type;          // As for -i. Empty to tell by content.
  unsigned sector_size = 0;  // As for -b. 0 for the container's own, or else the partition table's.
};

struct ImageInfo {
  std::string format;        // As for -i: "ewf", "raw", "vmdk", "vhd". "external" for a host's.
  unsigned sector_size = 0;  // 0 where neither the examiner nor the container tells.
  std::vector<std::filesystem::path> segments;  // The files that are read, given or found.
  // What an E01 holds of its acquisition, in lower-case hex. Empty where absent.
  std::string stored_md5;
  std::string stored_sha1;
  // Damage that opening showed, a sentence each: a segment that is missing or cut short. Any makes
  // the run's exit status 2, even where no range is unreadable.
  std::vector<std::string> faults;
};

struct SurveyOptions {
  Scope scope = Scope::kUnallocated;
  std::optional<uint64_t> sector_offset;      // -o: only the file system or pool that begins here.
  std::string file_system_type;               // -f
  std::string pool_type;                      // -P
  std::optional<uint64_t> pool_volume_block;  // -B: only the files of this volume of the pool.
  // Whether the databases in use are listed, as references, where the scope leaves them out.
  bool reference = true;
  bool has_secrets = false;  // Then any file that may be an encrypted database is listed.
  // Why the image is no free space, even if nothing in it is recognised. To follow its name.
  std::string sign_of_container;
  // Offered each volume that is encrypted, or that holds other volumes, with the name of its kind.
  // Returns whether it has opened the volume, and set what is left to scan of it. May be empty.
  std::function<bool(Volume& volume, std::string_view kind)> open_layer;
};

// The media inside a container. Reading is thread-safe. `unreadable` names missing segments from
// the start, and corrupt chunks once they have been read.
class DiskImage : public Source {
 public:
  virtual const ImageInfo& info() const = 0;

  // Reads the partition tables, allocation maps and directories. The result's files may read
  // through this image. Throws Error for an option that is wrong. Damage gives warnings instead.
  virtual SearchSpace survey(const SurveyOptions& options, const Context& context) const = 0;
};

// A volume as it was at one time.
struct ShadowCopy {
  std::shared_ptr<const Source> content;
  int64_t time = 0;  // Unix seconds.
};

// What libtsk adds to our own readers of containers. All null in a build without it.
struct ImageLibrary {
  bool (*reads)(const std::string& type) = nullptr;
  // These two throw Error.
  std::shared_ptr<const Source> (*open)(const std::vector<std::filesystem::path>& paths,
                                        const std::string& type,
                                        const ImageOptions& options) = nullptr;
  std::vector<std::filesystem::path> (*raw_segments)(const std::filesystem::path& first) = nullptr;
};

class ImageOpener {
 public:
  virtual ~ImageOpener() = default;

  virtual ImageLibrary image_library() const = 0;
  // The media, with this build's way of surveying it.
  virtual std::shared_ptr<const DiskImage> disk_image(std::shared_ptr<const Source> media,
                                                      ImageInfo info) const = 0;
  // Throws Error.
  virtual std::vector<ShadowCopy> open_shadow_copies(
      std::shared_ptr<const Source> volume) const = 0;

  // Bytes that are in no container. `sector_size` may be 0.
  std::shared_ptr<const DiskImage> open_media(std::shared_ptr<const Source> media,
                                              unsigned sector_size) const {
    return disk_image(std::move(media), {.format = "external", .sector_size = sector_size});
  }
};

}  // namespace sqlcarve
