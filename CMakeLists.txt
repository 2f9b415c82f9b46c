# Builds libsbay (no Python symbols), its CMake package and, on request, the GoogleTest binaries.
cmake_minimum_required(VERSION 3.27) # older releases do not know C++20 for CUDA
file(STRINGS pyproject.toml version_line REGEX "^version = ")
string(REGEX MATCH "[0-9.]+" version "${version_line}")
project(sbay VERSION ${version} LANGUAGES CXX)

set(SBAY_CUDA AUTO CACHE STRING "Build the CUDA kernels: AUTO, ON or OFF")
option(SBAY_TESTS "Build the GoogleTest binaries" OFF)
option(SBAY_SANITIZE "Build the library with ASan and UBSan" OFF)

if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release)
endif()
set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_SCAN_FOR_MODULES OFF)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_VISIBILITY_INLINES_HIDDEN ON)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
find_program(CMAKE_CXX_COMPILER_LAUNCHER ccache)
if(NOT CMAKE_CXX_COMPILER_LAUNCHER)
  set(CMAKE_CXX_COMPILER_LAUNCHER "")
endif()

include(cmake/dependencies.cmake)
include_directories(csrc)
add_compile_options("$<$<COMPILE_LANGUAGE:CXX>:-Wall;-Wextra;-fno-math-errno>")
if(SBAY_SANITIZE)
  add_compile_options(-O1 -fsanitize=address,undefined -fno-sanitize=vptr -fno-sanitize-recover=all)
  add_link_options(-fsanitize=address,undefined)
endif()

# See Note [One object for each instruction set]. The baseline is linked first.
set(isa_names baseline)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64")
  list(APPEND isa_names avx2 avx512)
endif()
set(flags_avx2 -mavx2 -mfma)
set(flags_avx512 ${flags_avx2} -mavx512f -mavx512dq -mavx512vl -mprefer-vector-width=512)
add_library(sbay_cpu STATIC csrc/cpu/dispatch.cpp csrc/cpu/project.cpp)
foreach(isa IN LISTS isa_names)
  add_library(sbay_${isa} OBJECT csrc/cpu/isa.cpp)
  target_compile_definitions(sbay_${isa} PRIVATE SBAY_ISA="${isa}" SBAY_TABLE=kernels_${isa})
  target_compile_options(sbay_${isa} PRIVATE ${flags_${isa}} -ffp-contract=fast)
  target_sources(sbay_cpu PRIVATE $<TARGET_OBJECTS:sbay_${isa}>)
endforeach()

# Most of the compile time goes into the headers of Eigen and torch, so each is read once.
file(GLOB_RECURSE fit_sources CONFIGURE_DEPENDS csrc/fit/*.cpp)
add_library(sbay_fit STATIC ${fit_sources})
target_link_libraries(sbay_fit PUBLIC sbay_cpu Eigen3::Eigen)
target_compile_definitions(sbay_fit PUBLIC EIGEN_DONT_PARALLELIZE)

file(GLOB op_sources CONFIGURE_DEPENDS csrc/ops/*.cpp csrc/ops/cpu/*.cpp csrc/ops/fitting/*.cpp)
add_library(sbay SHARED ${op_sources})
target_compile_definitions(sbay PRIVATE SBAY_VERSION="${PROJECT_VERSION}" AT_PER_OPERATOR_HEADERS)
# at::parallel_for is serial without -fopenmp. Its libgomp.so.1 resolves to the one torch has loaded.
target_compile_options(sbay PRIVATE "$<$<COMPILE_LANGUAGE:CXX>:-fopenmp>")
target_link_options(sbay PRIVATE -fopenmp LINKER:--no-undefined LINKER:--exclude-libs,ALL)
target_link_libraries(sbay PRIVATE sbay_fit sbay::torch)
if(NOT DEFINED CMAKE_UNITY_BUILD)
  set_target_properties(sbay sbay_fit PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
endif()
include(cmake/cuda.cmake)

# Beside torch in site-packages, or else wherever the program found torch.
set_target_properties(sbay PROPERTIES INSTALL_RPATH "$ORIGIN/../../torch/lib")
include(CMakePackageConfigHelpers)
configure_file(cmake/sbayConfig.cmake.in sbayConfig.cmake @ONLY)
write_basic_package_version_file(sbayConfigVersion.cmake COMPATIBILITY AnyNewerVersion)
file(GENERATE OUTPUT build.json CONTENT
  "{\"version\": \"${PROJECT_VERSION}\", \"torch\": \"${SBAY_TORCH_VERSION}\", \"cuda\": $<IF:$<BOOL:${with_cuda}>,true,false>}\n")
install(TARGETS sbay LIBRARY DESTINATION lib)
install(FILES csrc/sbay.h DESTINATION include)
install(FILES ${PROJECT_BINARY_DIR}/build.json DESTINATION lib)
install(FILES ${PROJECT_BINARY_DIR}/sbayConfig.cmake ${PROJECT_BINARY_DIR}/sbayConfigVersion.cmake
  cmake/torch.cmake DESTINATION lib/cmake/sbay)

if(SBAY_TESTS)
  enable_testing()
  add_subdirectory(tests/cpp)
endif()
