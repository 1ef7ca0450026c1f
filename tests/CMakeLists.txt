if(WIN32)
  # Debian has GoogleTest for Windows only as source.
  add_subdirectory(/usr/src/googletest googletest EXCLUDE_FROM_ALL)
else()
  find_package(GTest REQUIRED)
endif()
# The system's own Python comes first, since it is the one that sees the packages apt installed.
find_program(SQLCARVE_PYTHON python3 HINTS /usr/bin REQUIRED)

# Optimising the code of tests costs more time than it saves. A fuzzer is the exception, since the
# linker takes its copies of inline functions for the product's too.
if(NOT SQLCARVE_FUZZ)
  add_compile_options(-O0)
endif()

sqlcarve_library(test_support
  SOURCES support/fixture_database.cpp support/scratch_folder.cpp
  PUBLIC sqlcarve_base GTest::gmock)
# Only unity builds use it, so that the others still show a missing #include.
if(CMAKE_UNITY_BUILD)
  target_precompile_headers(sqlcarve_test_support PRIVATE
    <gmock/gmock.h> <nlohmann/json.hpp> <filesystem> <fstream> <random> <thread>)
  # Programs can share a library's precompiled header only if they have its flags.
  set(CMAKE_CXX_COMPILE_OPTIONS_PIE ${CMAKE_CXX_COMPILE_OPTIONS_PIC})
endif()

if(NOT WIN32)
  sqlcarve_library(tool_run
    SOURCES support/tool_run.cpp
    PUBLIC sqlcarve_test_support nlohmann_json::nlohmann_json)
  target_compile_definitions(sqlcarve_tool_run PRIVATE SQLCARVE_TOOL="$<TARGET_FILE:tsk_sqlcarve>")
  add_dependencies(sqlcarve_tool_run tsk_sqlcarve)
endif()

# What the tests labelled `threads` need, so that ThreadSanitizer's build can leave out the rest.
add_custom_target(threaded_tests)
# The same for the label `tool`: the suites that give the built tool or a parser its input.
add_custom_target(tool_tests DEPENDS tsk_sqlcarve)

# sqlcarve_test(<name> SOURCES ... LIBRARIES ... [LABELS ...]) makes the program <name>_test. CTest
# runs it whole, so that its tests can share fixtures that are slow to make.
function(sqlcarve_test name)
  cmake_parse_arguments(ARG "" "" "SOURCES;LIBRARIES;LABELS" ${ARGN})
  add_executable(${name}_test ${ARG_SOURCES})
  set_target_properties(${name}_test PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests)
  if(CMAKE_UNITY_BUILD)
    target_precompile_headers(${name}_test REUSE_FROM sqlcarve_test_support)
  endif()
  target_link_libraries(${name}_test PRIVATE ${ARG_LIBRARIES} sqlcarve_test_support GTest::gmock_main)
  add_test(NAME ${name} COMMAND ${name}_test)
  set_tests_properties(${name} PROPERTIES LABELS "${ARG_LABELS}")
  if(threads IN_LIST ARG_LABELS)
    add_dependencies(threaded_tests ${name}_test)
  endif()
  if(tool IN_LIST ARG_LABELS)
    add_dependencies(tool_tests ${name}_test)
  endif()
endfunction()

if(WIN32)
  set(tool_under_wine ${CMAKE_CURRENT_BINARY_DIR}/tsk_sqlcarve.exe)
  file(GENERATE OUTPUT ${tool_under_wine}
       CONTENT "#!/bin/sh\nexec wine '$<TARGET_FILE:tsk_sqlcarve>' \"$@\"\n"
       FILE_PERMISSIONS OWNER_READ OWNER_WRITE OWNER_EXECUTE)
endif()

# sqlcarve_script_test(<name> COMMAND ... [LABELS ...]) runs a script that tests the built tool.
function(sqlcarve_script_test name)
  cmake_parse_arguments(ARG "" "" "COMMAND;LABELS" ${ARGN})
  if(WIN32)
    list(TRANSFORM ARG_COMMAND REPLACE "^\\$<TARGET_FILE:tsk_sqlcarve>$" ${tool_under_wine})
  endif()
  add_test(NAME ${name} COMMAND ${ARG_COMMAND})
  set_tests_properties(${name} PROPERTIES LABELS "tool;${ARG_LABELS}"
                                          ENVIRONMENT PYTHONDONTWRITEBYTECODE=1)
endfunction()

# sqlcarve_workbench_tests(<name>...) runs each <name>_test.py of this folder on the built tool, as
# the suite <folder>_<name>.
function(sqlcarve_workbench_tests)
  get_filename_component(folder ${CMAKE_CURRENT_SOURCE_DIR} NAME)
  foreach(name ${ARGN})
    sqlcarve_script_test(${folder}_${name} COMMAND
      ${SQLCARVE_PYTHON} ${CMAKE_CURRENT_SOURCE_DIR}/${name}_test.py $<TARGET_FILE:tsk_sqlcarve>)
    set_property(TEST ${folder}_${name} APPEND PROPERTY ENVIRONMENT
                 PYTHONPATH=${PROJECT_SOURCE_DIR}/tests/support)
  endforeach()
endfunction()

file(GLOB suites CONFIGURE_DEPENDS */CMakeLists.txt)
if(NOT SQLCARVE_WITH_LIBTSK)
  # The other suites need libtsk, or start the tool by POSIX calls.
  list(FILTER suites INCLUDE REGEX
       "/(base|carve|evidence|export|format|history|plan|query|recover|values)/CMakeLists.txt$")
endif()
foreach(suite ${suites})
  get_filename_component(folder ${suite} DIRECTORY)
  add_subdirectory(${folder})
endforeach()
