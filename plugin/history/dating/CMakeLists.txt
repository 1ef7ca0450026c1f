sqlcarve_folder(dating USES format times recover commits clocks gaps PRIVATE fmt::fmt)
