# cmake -S . -B build -DCMAKE_PREFIX_PATH=$(python -c "import torch_sbay as s; print(s.cmake_prefix_path)")
cmake_minimum_required(VERSION 3.20)
project(sbay_examples CXX)

find_package(sbay REQUIRED)
foreach(name fit predict train)
  add_executable(${name} ${name}.cpp)
  target_link_libraries(${name} PRIVATE sbay::sbay)
endforeach()
