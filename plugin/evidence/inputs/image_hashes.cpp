#include "plugin/evidence/inputs/image_hashes.h"

#include <fmt/format.h>

#include "plugin/base/parallel.h"

namespace sqlcarve {

ImageHashes::ImageHashes(const ImageInfo& image, bool compute) {
  const auto add = [&](const char* algorithm, HashKind kind, const std::string& stored) {
    if (!compute && stored.empty()) return;
    hashes_.push_back({algorithm, stored});
    if (compute) hashers_.emplace_back(kind);
  };
  add("md5", HashKind::kMd5, image.stored_md5);
  if (!image.stored_sha1.empty()) add("sha1", HashKind::kSha1, image.stored_sha1);
  add("sha256", HashKind::kSha256, "");
}

void ImageHashes::update(ByteView bytes, const Context& context) {
  run_ordered(context, hashers_.size(), [&](size_t index, unsigned /*worker*/) {
    hashers_[index].update(bytes);
    return Commit();
  });
}

void ImageHashes::finish(const std::string& label, RunLog& log) {
  for (size_t index = 0; index < hashers_.size(); ++index) {
    ImageHash& hash = hashes_[index];
    hash.computed = hashers_[index].finish();
    if (hash.stored.empty() || hash.stored == hash.computed) continue;
    log.fault(fmt::format("{}verification failed: the image's {} is {}, but {} was stored with it",
                          label.empty() ? "" : label + ": ", hash.algorithm, hash.computed,
                          hash.stored));
  }
  for (ImageHash& hash : hashes_) {
    hash.image = label;
    log.info().hashes.push_back(hash);
  }
}

}  // namespace sqlcarve
