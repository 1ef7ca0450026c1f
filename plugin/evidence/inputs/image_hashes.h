#pragma once

#include <vector>

#include "plugin/base/context.h"
#include "plugin/base/hash.h"
#include "plugin/evidence/images/disk_image.h"
#include "plugin/evidence/inputs/run_log.h"

namespace sqlcarve {

// The hashes of a whole image: those that its container stores, and those of its bytes.
class ImageHashes {
 public:
  // With `compute`: MD5 and SHA-256, and SHA-1 if the container has one to compare it with.
  ImageHashes(const ImageInfo& image, bool compute);

  // Takes the image's next bytes.
  void update(ByteView bytes, const Context& context);
  // Call once. A hash that differs from the stored one is a fault.
  void finish(const std::string& label, RunLog& log);

 private:
  std::vector<ImageHash> hashes_;
  std::vector<Hasher> hashers_;  // One for each hash, or none.
};

}  // namespace sqlcarve
