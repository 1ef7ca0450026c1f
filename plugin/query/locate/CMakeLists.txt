sqlcarve_folder(locate USES format recover PRIVATE fmt::fmt)
