sqlcarve_folder(pipeline
  USES format images evidence scan groups recover families fate dating locate export
  PRIVATE fmt::fmt nlohmann_json::nlohmann_json)
target_compile_definitions(sqlcarve_pipeline PRIVATE SQLCARVE_VERSION="${PROJECT_VERSION}")
