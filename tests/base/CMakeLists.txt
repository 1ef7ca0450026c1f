sqlcarve_test(base
  SOURCES bytes_test.cpp extent_test.cpp hash_index_test.cpp output_test.cpp parallel_test.cpp
          text_test.cpp
  LIBRARIES sqlcarve_base
  LABELS threads)
