sqlcarve_folder(evidence
  USES format decode file_systems layers archives disks encryption repairs images
  SUBFOLDERS inputs survey
  PRIVATE fmt::fmt nlohmann_json::nlohmann_json)
