sqlcarve_folder(full_text USES format PRIVATE fmt::fmt)
