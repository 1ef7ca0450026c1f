sqlcarve_folder(reassemble
  USES format scan page_index
  SUBFOLDERS slots rules placing split_pages proof
  PRIVATE fmt::fmt)
