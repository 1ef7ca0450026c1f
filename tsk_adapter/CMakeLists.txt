sqlcarve_folder(tsk_adapter USES file_systems layers encryption evidence ewf_io images PRIVATE PkgConfig::TSK PkgConfig::VSHADOW PkgConfig::BFIO fmt::fmt)
