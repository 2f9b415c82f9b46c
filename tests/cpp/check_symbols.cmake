# Each object may define its kernel table and nothing else.
# See Note [One object for each instruction set].
foreach(object IN LISTS OBJECTS)
  execute_process(COMMAND ${NM} --extern-only --defined-only --demangle ${object}
    OUTPUT_VARIABLE symbols COMMAND_ERROR_IS_FATAL ANY)
  if(NOT symbols MATCHES "^[0-9a-f]+ [DR] sbay::cpu::kernels_avx[0-9]+\n$")
    message(FATAL_ERROR "${object} shares symbols:\n${symbols}")
  endif()
endforeach()
