sqlcarve_folder(times USES format)
