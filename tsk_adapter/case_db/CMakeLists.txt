sqlcarve_folder(case_db USES images evidence tsk_adapter export PRIVATE PkgConfig::TSK fmt::fmt)
