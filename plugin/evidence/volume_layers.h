#pragma once

#include <functional>
#include <map>
#include <string>
#include <vector>

#include "plugin/evidence/findings.h"
#include "plugin/evidence/layers/disks/lvm.h"

namespace sqlcarve {

// What a volume opens into: an unlocked volume, logical volumes, or shadow copies.
class VolumeLayers {
 public:
  // `scope` is how much of the media is to be searched.
  using MediaVisitor = std::function<void(std::shared_ptr<const Source> media, unsigned sector_size,
                                          Lineage lineage, Scope scope)>;

  VolumeLayers(Findings& findings, MediaVisitor visit)
      : findings_(findings), visit_(std::move(visit)) {}

  // As SurveyOptions::open_layer.
  bool open(const SearchedImage& image, Volume& volume, std::string_view kind, Scope scope);

  void open_shadow_copies(const SearchedImage& image, const Volume& volume, Scope scope);

  // Opens the logical volumes of all groups met so far, since a group may span images. Returns
  // whether there were any.
  bool open_logical_volumes(Scope scope);

 private:
  struct Physical {
    PhysicalVolume description;
    std::shared_ptr<const Source> content;
    Lineage lineage;
    uint64_t offset = 0;
  };

  bool unlock(const SearchedImage& image, Volume& volume, std::string_view kind, Scope scope);
  bool note_physical_volume(const SearchedImage& image, Volume& volume, Scope scope);
  void open_logical_volume(const LogicalVolume& volume, const std::vector<Physical>& group,
                           Scope scope);

  Findings& findings_;
  MediaVisitor visit_;
  std::map<std::string, std::vector<Physical>> groups_;  // By their ids.
};

}  // namespace sqlcarve
