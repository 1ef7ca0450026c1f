sqlcarve_library(samples SOURCES samples.cpp PUBLIC sqlcarve_tool_run)

sqlcarve_test(module
  SOURCES interface_test.cpp read_faults_test.cpp test_host.cpp threads_test.cpp
  LIBRARIES sqlcarve sqlcarve_samples PkgConfig::TSK
  LABELS threads)
target_compile_definitions(module_test PRIVATE
  SQLCARVE_HEADER="${PROJECT_SOURCE_DIR}/plugin/include/sqlcarve.h"
  SQLCARVE_LIBRARY="$<TARGET_FILE:sqlcarve>")
