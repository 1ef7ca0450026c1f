# Debian's libewf exports its own, older copy of libbfio, and crashes if it is bound to the other.
# So it must be linked before libbfio and libvshadow.
set_property(TARGET PkgConfig::EWF APPEND PROPERTY INTERFACE_LINK_LIBRARIES PkgConfig::VSHADOW PkgConfig::BFIO)
sqlcarve_folder(tsk_adapter USES file_systems layers encryption ewf_io images evidence
  PRIVATE PkgConfig::TSK PkgConfig::EWF fmt::fmt)
