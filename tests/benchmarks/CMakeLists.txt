find_package(benchmark REQUIRED)

add_custom_target(benchmarks)
add_dependencies(benchmarks tsk_sqlcarve)
# Unlike the tests, these are optimised.
add_compile_options(-O2)

# Each *.cpp here is a Google Benchmark program. They are built on request, not with the tests.
file(GLOB programs CONFIGURE_DEPENDS *.cpp)
foreach(program ${programs})
  get_filename_component(name ${program} NAME_WE)
  add_executable(${name} EXCLUDE_FROM_ALL ${program})
  set_target_properties(${name} PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/benchmarks)
  target_link_libraries(${name} PRIVATE sqlcarve_groups sqlcarve_versions sqlcarve_format
                                        sqlcarve_scatter benchmark::benchmark_main)
  add_dependencies(benchmarks ${name})
endforeach()
target_link_libraries(ewf_benchmark PRIVATE sqlcarve_ewf_io PkgConfig::DEFLATE)
