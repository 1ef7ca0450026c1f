sqlcarve_folder(scan USES format PRIVATE fmt::fmt PkgConfig::HIGHWAY)
# Highway includes this file in itself, once for each instruction set.
set_source_files_properties(scan_kernel.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
