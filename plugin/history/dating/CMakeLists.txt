sqlcarve_folder(dating
  USES format times recover commits states families clocks gaps
  PRIVATE fmt::fmt)
