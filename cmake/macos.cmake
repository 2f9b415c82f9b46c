# Compiles for Apple silicon with the clang in PyPI's ziglang. It does not link, for which zig would
# first spend minutes on its own libc++, but it does ask that the libraries exist.
list(APPEND CMAKE_TRY_COMPILE_PLATFORM_VARIABLES Python_EXECUTABLE)
set(CMAKE_SYSTEM_NAME Darwin)
set(CMAKE_SYSTEM_PROCESSOR arm64)
set(CMAKE_CXX_COMPILER "${Python_EXECUTABLE}" -m ziglang c++ -target aarch64-macos -g0 -c)
set(CMAKE_CXX_COMPILER_LAUNCHER env CACHE STRING "zig has a cache of its own")
set(CMAKE_TRY_COMPILE_TARGET_TYPE STATIC_LIBRARY)
set(CMAKE_INSTALL_NAME_TOOL true)
set(CMAKE_CXX_LINKER_LAUNCHER true)
