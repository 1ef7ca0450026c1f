sqlcarve_folder(disks USES layers PRIVATE fmt::fmt PkgConfig::DEFLATE PkgConfig::ZSTD ZLIB::ZLIB)
