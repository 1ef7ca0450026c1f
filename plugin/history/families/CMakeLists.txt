sqlcarve_folder(families USES format times recover identity commits states PRIVATE fmt::fmt)
