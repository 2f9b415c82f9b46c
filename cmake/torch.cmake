# Defines sbay::torch from the first torch found in SBAY_TORCH_ROOT, CMAKE_PREFIX_PATH or the hints.
# TorchConfig.cmake is not used: with a CUDA torch it demands a whole CUDA toolkit, even for a
# CPU-only build.
find_path(SBAY_TORCH_ROOT include/torch/library.h
  HINTS ${CMAKE_PREFIX_PATH} ${sbay_torch_hints} PATH_SUFFIXES ../.. NO_DEFAULT_PATH)
if(NOT EXISTS "${SBAY_TORCH_ROOT}/include/torch/library.h")
  message(FATAL_ERROR "torch was not found. Set -DSBAY_TORCH_ROOT to the torch package or LibTorch.")
endif()

file(STRINGS "${SBAY_TORCH_ROOT}/share/cmake/Torch/TorchConfigVersion.cmake" sbay_version_line
  REGEX "^set\\(PACKAGE_VERSION " LIMIT_COUNT 1)
string(REGEX MATCH "[0-9]+\\.[0-9]+" SBAY_TORCH_VERSION "${sbay_version_line}")

if(NOT TARGET sbay::torch)
  add_library(sbay::torch INTERFACE IMPORTED)
  target_include_directories(sbay::torch INTERFACE
    "${SBAY_TORCH_ROOT}/include" "${SBAY_TORCH_ROOT}/include/torch/csrc/api/include")
  target_link_libraries(sbay::torch INTERFACE
    "${SBAY_TORCH_ROOT}/lib/libtorch_cpu${CMAKE_SHARED_LIBRARY_SUFFIX}" "${SBAY_TORCH_ROOT}/lib/libc10${CMAKE_SHARED_LIBRARY_SUFFIX}")
  target_compile_features(sbay::torch INTERFACE cxx_std_20)
endif()
