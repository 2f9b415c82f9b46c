# GoogleTest is built from source (the ros-gtest-vendor package, or Debian's), so that the
# sanitizers see all of it.
find_path(GTEST_SOURCE src/gtest-all.cc
  HINTS "${Python_SITEARCH}/../../../src/gtest_vendor" /usr/src/googletest/googletest)
if(NOT GTEST_SOURCE)
  message(FATAL_ERROR "GoogleTest was not found. Run `pip install ros-gtest-vendor`.")
endif()
add_library(gtest STATIC ${GTEST_SOURCE}/src/gtest-all.cc ${GTEST_SOURCE}/src/gtest_main.cc)
target_include_directories(gtest SYSTEM PUBLIC ${GTEST_SOURCE}/include PRIVATE ${GTEST_SOURCE})
target_compile_options(gtest PRIVATE -O0 -w)

add_executable(sbay_tests algebra_test.cpp features_test.cpp likelihood_test.cpp regressors_test.cpp
  rows_test.cpp sampler_test.cpp search_test.cpp sgd_test.cpp stages_test.cpp stand_in_test.cpp
  channels_test.cpp windows_test.cpp)
target_link_libraries(sbay_tests PRIVATE sbay_fit gtest)
target_compile_options(sbay_tests PRIVATE -O0)
if(NOT DEFINED CMAKE_UNITY_BUILD)
  set_target_properties(sbay_tests PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
endif()

set(cpu_flags "")
if(EXISTS /proc/cpuinfo)
  file(STRINGS /proc/cpuinfo cpu_flags REGEX "^flags" LIMIT_COUNT 1)
endif()
foreach(isa IN LISTS isa_names)
  if(isa MATCHES "baseline" OR cpu_flags MATCHES " ${isa}(vl)? ")
    add_test(NAME numerics_${isa} COMMAND sbay_tests)
    set_tests_properties(numerics_${isa} PROPERTIES ENVIRONMENT SBAY_CPU_ISA=${isa})
  endif()
endforeach()
if(NOT SBAY_TORCH)
  return()
endif()

add_executable(sbay_torch_tests model_test.cpp torch_test.cpp)
target_compile_definitions(sbay_torch_tests PRIVATE SBAY_FIXTURES="${PROJECT_SOURCE_DIR}/tests/fixtures")
set_target_properties(sbay_torch_tests PROPERTIES UNITY_BUILD ON)
add_library(sbay_cuda_on_cpu MODULE cuda_on_cpu.cpp)
target_include_directories(sbay_cuda_on_cpu BEFORE PRIVATE cuda_stubs)
target_link_libraries(sbay_torch_tests PRIVATE sbay_fit gtest)
foreach(target sbay_torch_tests sbay_cuda_on_cpu)
  target_link_libraries(${target} PRIVATE sbay sbay::torch)
  target_compile_definitions(${target} PRIVATE AT_PER_OPERATOR_HEADERS)
  target_compile_options(${target} PRIVATE -O0)
endforeach()
add_test(NAME libtorch COMMAND sbay_torch_tests)
# The device cannot raise for a bad value, and long inputs would only be slow.
set(operator_tests test_projection.py test_gate.py test_prior.py test_intervals.py test_devices.py)
add_test(NAME cuda_backend WORKING_DIRECTORY ${PROJECT_SOURCE_DIR}/tests/ops
  COMMAND ${Python_EXECUTABLE} -m pytest -q -p no:cacheprovider ${operator_tests}
    -k "not long_input and not bad_arguments" --cuda-on-cpu $<TARGET_FILE:sbay_cuda_on_cpu>)
set_tests_properties(cuda_backend PROPERTIES COST 100) # the longest starts first

# The CUDA kernels' own source, on CPU threads. See Note [Kernels without a GPU].
find_program(SETARCH setarch)
if(SETARCH)
  set(fixed_addresses ${SETARCH} -R)
endif()
foreach(sanitizer address thread)
  add_executable(sbay_cuda_${sanitizer} cuda_kernels_test.cpp)
  target_link_libraries(sbay_cuda_${sanitizer} PRIVATE sbay_cpu gtest)
  set(flags -fsanitize=${sanitizer})
  if(sanitizer STREQUAL "address")
    list(APPEND flags -fsanitize=undefined -fno-sanitize-recover=all)
  endif()
  target_compile_options(sbay_cuda_${sanitizer} PRIVATE -O1 -g1 ${flags})
  target_link_options(sbay_cuda_${sanitizer} PRIVATE ${flags})
  # Older sanitizers cannot map their shadow memory under wide address randomisation.
  add_test(NAME cuda_kernels_${sanitizer} COMMAND ${fixed_addresses} $<TARGET_FILE:sbay_cuda_${sanitizer}>)
endforeach()

if("avx2" IN_LIST isa_names)
  add_test(NAME isa_objects_share_no_symbols COMMAND ${CMAKE_COMMAND} -DNM=${CMAKE_NM}
    "-DOBJECTS=$<TARGET_OBJECTS:sbay_avx2>;$<TARGET_OBJECTS:sbay_avx512>"
    -P ${CMAKE_CURRENT_SOURCE_DIR}/check_symbols.cmake)
endif()
