sqlcarve_folder(clocks USES format times recover commits)
