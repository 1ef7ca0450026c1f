sqlcarve_folder(page_index USES format scan PRIVATE fmt::fmt)
