sqlcarve_folder(side_files USES format scan page_index PRIVATE fmt::fmt)
