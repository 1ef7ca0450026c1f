file(GLOB_RECURSE report_sources CONFIGURE_DEPENDS report/page/*)
add_custom_command(
  OUTPUT report_page.cpp
  COMMAND ${CMAKE_COMMAND} -DSOURCE=${CMAKE_CURRENT_SOURCE_DIR}/report/page -DOUTPUT=report_page.cpp
          -P ${CMAKE_CURRENT_SOURCE_DIR}/report/embed_report.cmake
  DEPENDS report/embed_report.cmake ${report_sources}
  COMMENT "Embedding the report's page")
# On its own, so that a change to the page rebuilds nothing else, and lint needs no build.
set_source_files_properties(${CMAKE_CURRENT_BINARY_DIR}/report_page.cpp
                            PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)

sqlcarve_folder(export
  USES decode format times
  SUBFOLDERS io rows sheets timeline report
  SOURCES ${CMAKE_CURRENT_BINARY_DIR}/report_page.cpp
  PRIVATE fmt::fmt nlohmann_json::nlohmann_json)
