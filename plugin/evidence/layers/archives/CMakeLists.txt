sqlcarve_folder(archives USES format layers encryption
  PRIVATE fmt::fmt PkgConfig::DEFLATE ZLIB::ZLIB BZip2::BZip2 LibLZMA::LibLZMA PkgConfig::ZSTD PkgConfig::LZ4)
if(SQLCARVE_WITH_LIBARCHIVE)
  target_link_libraries(sqlcarve_archives PRIVATE PkgConfig::ARCHIVE)
  target_compile_definitions(sqlcarve_archives PRIVATE SQLCARVE_WITH_LIBARCHIVE)
endif()
