sqlcarve_workbench_tests(archives disks encryption inputs wrapping)
