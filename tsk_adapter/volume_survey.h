#pragma once

#include "plugin/evidence/survey/volume_survey.h"
#include "tsk_adapter/survey.h"
#include "tsk_adapter/tsk_image.h"

namespace sqlcarve {

// Opens file systems and pools with libtsk.
class TskVolumeSurvey final : public VolumeSurvey {
 public:
  // Throws Error for an unknown type in `options`.
  TskVolumeSurvey(const Image& image, const SurveyOptions& options, const Context& context,
                  SearchSpace& space);
  ~TskVolumeSurvey() override;

  bool found_pool_volume() const { return found_pool_volume_; }

 private:
  std::vector<std::unique_ptr<FileSystem>> open_file_systems(Range range) const override;
  bool has_reader_for(std::string_view /*kind*/) const override { return true; }
  bool survey_pool(Volume& volume) override;
  void survey_pool_volume(Volume& volume, const std::shared_ptr<const TSK_POOL_INFO>& pool,
                          const TSK_POOL_VOLUME_INFO& member);

  std::shared_ptr<TskImage> image_;
  std::vector<std::shared_ptr<TskImage>> pool_images_;  // The last is that of the pool in hand.
  std::vector<TSK_FS_TYPE_ENUM> types_;
  bool found_pool_volume_ = false;
};

}  // namespace sqlcarve
