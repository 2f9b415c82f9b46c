# Adds the CUDA kernels if torch is a CUDA build and nvcc is there. A GPU is never asked for.
set(with_cuda OFF)
if(NOT SBAY_CUDA)
  set(reason "SBAY_CUDA is off")
elseif(NOT EXISTS "${SBAY_TORCH_ROOT}/lib/libc10_cuda.so")
  set(reason "this torch has no CUDA")
else()
  find_program(CMAKE_CUDA_COMPILER nvcc HINTS ENV CUDA_HOME /usr/local/cuda PATH_SUFFIXES bin)
  set(reason "nvcc was not found")
  if(CMAKE_CUDA_COMPILER)
    execute_process(COMMAND ${CMAKE_CUDA_COMPILER} --version OUTPUT_VARIABLE banner)
    string(REGEX MATCH "release ([0-9]+)" _ "${banner}")
    set(nvcc_major ${CMAKE_MATCH_1})
    set(torch_major ${nvcc_major}) # LibTorch does not say
    if(EXISTS "${SBAY_TORCH_ROOT}/version.py")
      file(STRINGS "${SBAY_TORCH_ROOT}/version.py" cuda_line REGEX "^cuda")
      string(REGEX MATCH "[0-9]+" torch_major "${cuda_line}")
    endif()
    set(reason "nvcc is CUDA ${nvcc_major} but torch uses CUDA ${torch_major}")
    if(nvcc_major AND nvcc_major EQUAL torch_major)
      set(with_cuda ON)
    endif()
  endif()
endif()

if(NOT with_cuda)
  if(SBAY_CUDA AND NOT SBAY_CUDA STREQUAL "AUTO")
    message(FATAL_ERROR "SBAY_CUDA is on, but ${reason}.")
  endif()
  message(STATUS "sbay: CPU-only build, because ${reason}")
  return()
endif()

if(NOT DEFINED CMAKE_CUDA_ARCHITECTURES AND NOT DEFINED ENV{CUDAARCHS})
  set(CMAKE_CUDA_ARCHITECTURES 75-real 80-real 90) # newer GPUs compile the PTX of the last
endif()
set(CMAKE_CUDA_STANDARD 20)
set(CMAKE_CUDA_RUNTIME_LIBRARY Shared) # the one that torch has loaded
enable_language(CUDA)
message(STATUS "sbay: CUDA kernels for ${CMAKE_CUDA_ARCHITECTURES}")

add_library(sbay_cuda STATIC csrc/cuda/launch.cu)
# A register spill fails the build only where asked for, as it does in CI.
option(SBAY_FORBID_SPILLS "Fail if a kernel spills registers" $ENV{SBAY_FORBID_SPILLS})
target_compile_options(sbay_cuda PRIVATE -Xptxas=-v,--warn-on-spills
  $<$<BOOL:${SBAY_FORBID_SPILLS}>:-Xptxas=--warning-as-error>)
target_sources(sbay PRIVATE csrc/ops/cuda/backend.cpp)
target_include_directories(sbay SYSTEM PRIVATE ${CMAKE_CUDA_TOOLKIT_INCLUDE_DIRECTORIES})
target_link_libraries(sbay PRIVATE sbay_cuda "${SBAY_TORCH_ROOT}/lib/libc10_cuda.so")
