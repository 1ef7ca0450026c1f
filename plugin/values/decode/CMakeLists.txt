sqlcarve_folder(decode USES format PRIVATE fmt::fmt ZLIB::ZLIB PkgConfig::ZSTD PkgConfig::LZ4)
