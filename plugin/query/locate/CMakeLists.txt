sqlcarve_folder(locate USES format recover versions PRIVATE fmt::fmt)
