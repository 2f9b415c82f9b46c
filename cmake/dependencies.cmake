# Finds torch and Eigen, looking also in the Python environment that drives the build.
find_package(Python COMPONENTS Interpreter QUIET)
if(Python_FOUND)
  set(sbay_torch_hints "${Python_SITEARCH}/torch")
  set(eigen_hints "${Python_SITEARCH}/cmeel.prefix")
endif()
include(cmake/torch.cmake)
message(STATUS "sbay: building against torch ${SBAY_TORCH_VERSION} in ${SBAY_TORCH_ROOT}")

find_package(Eigen3 NO_MODULE QUIET HINTS ${eigen_hints})
if(NOT Eigen3_FOUND OR Eigen3_VERSION VERSION_LESS 3.4)
  message(FATAL_ERROR "Eigen 3.4 was not found. Run `pip install cmeel-eigen`, or set -DEigen3_DIR.")
endif()
