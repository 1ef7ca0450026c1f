sqlcarve_folder(layers PRIVATE fmt::fmt)
