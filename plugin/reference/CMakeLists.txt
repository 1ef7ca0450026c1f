sqlcarve_folder(reference USES format times recover SUBFOLDERS rows states PRIVATE fmt::fmt)
