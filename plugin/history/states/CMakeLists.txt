sqlcarve_folder(states USES format recover identity commits)
