sqlcarve_test(export
  SOURCES blobs_test.cpp btree_file_test.cpp copy_test.cpp files_test.cpp listings_test.cpp
          order_test.cpp records_test.cpp scripted_export.cpp
  LIBRARIES sqlcarve_pipeline nlohmann_json::nlohmann_json
  LABELS threads)
