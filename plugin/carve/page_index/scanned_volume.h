#pragma once

#include <algorithm>
#include <string>

#include "plugin/base/context.h"
#include "plugin/carve/page_index/page_reader.h"
#include "plugin/carve/page_index/sector_claims.h"
#include "plugin/carve/page_index/volume_geometry.h"

namespace sqlcarve::carving {

// Each text once.
class VolumeWarnings {
 public:
  void add(const std::string& text) {
    if (std::ranges::find(texts_, text) == texts_.end()) texts_.push_back(text);
  }
  const std::vector<std::string>& texts() const { return texts_; }

 private:
  std::vector<std::string> texts_;
};

// For the stages that need all of these. A function that needs one or two takes just those.
struct ScannedVolume {
  ScannedVolume(const Source& image, const Volume& volume, const ScanIndex& scan,
                const Context& run)
      : context(run),
        geometry(volume, run.memory),
        index(scan, volume.scan, run.memory),
        reader(image, index, run.memory),
        claims(volume.scan, run.memory) {}
  ScannedVolume(const ScannedVolume&) = delete;
  ScannedVolume& operator=(const ScannedVolume&) = delete;

  const Context& context;
  const VolumeGeometry geometry;
  PageIndex index;
  PageReader reader;
  SectorClaims claims;
  VolumeWarnings warnings;
};

}  // namespace sqlcarve::carving
