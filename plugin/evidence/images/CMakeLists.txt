sqlcarve_folder(images USES layers evidence ewf_io PRIVATE fmt::fmt)
