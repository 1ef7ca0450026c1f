# On Windows only the tool is released, as one program.
if(WIN32)
  add_library(sqlcarve STATIC api.cpp events.cpp host_views.cpp summary.cpp)
else()
  add_library(sqlcarve SHARED api.cpp events.cpp host_views.cpp summary.cpp)
endif()
if(SQLCARVE_WITH_LIBTSK)
  target_sources(sqlcarve PRIVATE platform_with_libtsk.cpp)
  set(platform tsk_adapter case_db)
else()
  target_sources(sqlcarve PRIVATE platform_without_libtsk.cpp)
  set(platform ewf_io images)
endif()
list(TRANSFORM platform PREPEND sqlcarve_ OUTPUT_VARIABLE platform_targets)
target_include_directories(sqlcarve
  PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/plugin/include>
         $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
target_compile_definitions(sqlcarve PRIVATE SQLCARVE_VERSION="${PROJECT_VERSION}")
target_link_libraries(sqlcarve PRIVATE
  sqlcarve_pipeline sqlcarve_search ${platform_targets} fmt::fmt)
sqlcarve_check_includes(sqlcarve USES base model times evidence export search pipeline
  FOLDERS plugin/include ewf_io plugin/evidence/images tsk_adapter tsk_adapter/case_db)
if(WIN32)
  return()
endif()
# Hidden visibility alone would still export the standard library's templates.
set(exports ${CMAKE_CURRENT_SOURCE_DIR}/exports.map)
target_link_options(sqlcarve PRIVATE LINKER:--version-script=${exports})
set_target_properties(sqlcarve PROPERTIES VERSION ${PROJECT_VERSION} SOVERSION 0 LINK_DEPENDS ${exports})
