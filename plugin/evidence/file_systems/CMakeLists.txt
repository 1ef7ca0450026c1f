sqlcarve_folder(file_systems SUBFOLDERS metadata readers)
