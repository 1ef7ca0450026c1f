sqlcarve_workbench_tests(search)
if(SQLCARVE_WITH_LIBTSK)
  sqlcarve_test(locate SOURCES locate_test.cpp LIBRARIES sqlcarve_samples)
endif()
