sqlcarve_folder(commits USES format recover PRIVATE fmt::fmt)
