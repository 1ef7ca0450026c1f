sqlcarve_folder(identity USES format times)
