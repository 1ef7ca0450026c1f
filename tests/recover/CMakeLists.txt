sqlcarve_test(recover
  SOURCES cell_starts_test.cpp damaged_file_test.cpp deleted_rows_test.cpp hostile_test.cpp
          live_rows_test.cpp property_test.cpp recovered.cpp side_files_test.cpp
  LIBRARIES sqlcarve_versions sqlcarve_format)

sqlcarve_workbench_tests(full_text losses nist salvage)
