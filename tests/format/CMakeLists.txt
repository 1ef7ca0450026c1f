sqlcarve_test(format
  SOURCES header_test.cpp page_map_test.cpp schema_test.cpp side_file_test.cpp
          worked_examples_test.cpp
  LIBRARIES sqlcarve_format)
