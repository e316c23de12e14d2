# The C++ headers alone, for FetchContent, add_subdirectory or cmake --install. It needs no Python.
cmake_minimum_required(VERSION 3.14...3.31)
project(mt2engine LANGUAGES NONE)

include(mt2engine/cmake/mt2engineConfig.cmake)

if(CMAKE_SOURCE_DIR STREQUAL PROJECT_SOURCE_DIR)
  install(DIRECTORY mt2engine/cmake mt2engine/include DESTINATION share/mt2engine)
endif()
