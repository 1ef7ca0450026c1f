sqlcarve_script_test(validation COMMAND
  ${SQLCARVE_PYTHON} ${CMAKE_CURRENT_SOURCE_DIR}/validation_test.py $<TARGET_FILE:tsk_sqlcarve>
  LABELS unsanitized)
