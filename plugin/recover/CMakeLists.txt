sqlcarve_folder(recover USES format SUBFOLDERS records salvage PRIVATE fmt::fmt)
