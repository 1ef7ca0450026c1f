sqlcarve_folder(versions USES format recover identity)
