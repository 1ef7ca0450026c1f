sqlcarve_folder(repairs USES format layers PRIVATE fmt::fmt)
