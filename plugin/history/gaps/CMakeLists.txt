sqlcarve_folder(gaps USES format times recover clocks)
