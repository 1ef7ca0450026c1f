sqlcarve_folder(images USES layers disks ewf_io PRIVATE fmt::fmt)
