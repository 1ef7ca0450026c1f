# The libraries of the Windows tool, under the names that they have on Linux. Those that are only
# headers are the build machine's. The rest are conda-forge's DLLs.
set(SQLCARVE_WINDOWS_LIBRARIES "" CACHE PATH "A conda environment for win-64: see ./dev windows")
set(SQLCARVE_WITH_LIBTSK OFF)
# The packaged libarchive links LZO, which is under the GPL.
set(SQLCARVE_WITH_LIBARCHIVE OFF)
set(prefix ${SQLCARVE_WINDOWS_LIBRARIES}/Library)

# The build machine's include folder as a whole would bring in the headers of its C library.
set(headers ${PROJECT_BINARY_DIR}/headers)
file(MAKE_DIRECTORY ${headers} ${CMAKE_RUNTIME_OUTPUT_DIRECTORY})
foreach(name CLI fmt hwy nlohmann utf8cpp xxhash.h)
  file(CREATE_LINK /usr/include/${name} ${headers}/${name} SYMBOLIC)
endforeach()
include_directories(SYSTEM ${headers} ${prefix}/include)

function(sqlcarve_header_library target)
  add_library(${target} INTERFACE IMPORTED)
  target_compile_definitions(${target} INTERFACE ${ARGN})
endfunction()
sqlcarve_header_library(CLI11::CLI11)
sqlcarve_header_library(nlohmann_json::nlohmann_json)
sqlcarve_header_library(fmt::fmt FMT_HEADER_ONLY)
sqlcarve_header_library(PkgConfig::XXHASH XXH_INLINE_ALL)
# Choosing an instruction set at run time needs the compiled library. Below SSE4.2 the scan would
# have no vector filter.
sqlcarve_header_library(PkgConfig::HIGHWAY HWY_COMPILE_ONLY_STATIC HWY_DISABLE_PCLMUL_AES)
target_compile_options(PkgConfig::HIGHWAY INTERFACE -msse4.2)
# The sources take OpenSSL's in its place.
sqlcarve_header_library(PkgConfig::ARGON2)

function(sqlcarve_dll target name)
  add_library(${target} INTERFACE IMPORTED)
  target_link_libraries(${target} INTERFACE ${prefix}/bin/${name}.dll)
  file(COPY ${prefix}/bin/${name}.dll DESTINATION ${CMAKE_RUNTIME_OUTPUT_DIRECTORY})
endfunction()
sqlcarve_dll(OpenSSL::Crypto libcrypto-3-x64)
sqlcarve_dll(SQLite::SQLite3 sqlite3)
sqlcarve_dll(ZLIB::ZLIB zlib)
sqlcarve_dll(PkgConfig::DEFLATE deflate)
sqlcarve_dll(PkgConfig::ZSTD zstd)
sqlcarve_dll(PkgConfig::LZ4 lz4)
sqlcarve_dll(BZip2::BZip2 libbz2)
sqlcarve_dll(LibLZMA::LibLZMA liblzma)
file(COPY ${prefix}/bin/vcruntime140.dll DESTINATION ${CMAKE_RUNTIME_OUTPUT_DIRECTORY})

add_compile_options(-Wa,-mbig-obj)
# A thread gets the stack that it has on Linux.
add_link_options(-static -s LINKER:--stack,8388608)
