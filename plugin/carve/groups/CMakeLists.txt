sqlcarve_folder(groups USES format times identity scan page_index side_files reassemble PRIVATE fmt::fmt)
