sqlcarve_folder(fate
  USES format recover full_text identity commits states families versions
  PRIVATE fmt::fmt)
