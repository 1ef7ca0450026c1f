sqlcarve_folder(groups USES format scan page_index side_files reassemble PRIVATE fmt::fmt)
