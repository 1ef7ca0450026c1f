sqlcarve_workbench_tests(identity families side_files laws property release)
sqlcarve_workbench_tests(gaps times)
# Most of their time is SQLite's, and the other suites run the same code.
set_property(TEST history_laws history_property PROPERTY LABELS unsanitized)
if(NOT SQLCARVE_WITH_LIBTSK)
  # It needs --case-db.
  set_property(TEST history_release PROPERTY DISABLED ON)
endif()

sqlcarve_test(history SOURCES commit_log_test.cpp fate_rules_test.cpp LIBRARIES sqlcarve_fate)
