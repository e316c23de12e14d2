# The CMake package: find_package(mt2engine) reads this file, and so does FetchContent.
get_filename_component(_mt2engine_include "${CMAKE_CURRENT_LIST_DIR}/../include" ABSOLUTE)

if(NOT TARGET mt2engine::mt2engine)
  add_library(mt2engine::mt2engine INTERFACE IMPORTED GLOBAL)
  set_target_properties(mt2engine::mt2engine PROPERTIES
    INTERFACE_INCLUDE_DIRECTORIES "${_mt2engine_include}"
    INTERFACE_COMPILE_FEATURES cxx_std_11)

  add_library(mt2engine::compat INTERFACE IMPORTED GLOBAL)
  set_target_properties(mt2engine::compat PROPERTIES
    INTERFACE_INCLUDE_DIRECTORIES "${_mt2engine_include}/compat"
    INTERFACE_LINK_LIBRARIES mt2engine::mt2engine)
endif()
unset(_mt2engine_include)

# mt2engine_replace_headers(TARGET HEADER...) puts our stand-ins for these headers before each C++
# source of the target. Unlike an include path, that also wins over an old copy beside the source.
function(mt2engine_replace_headers target)
  get_target_property(folder mt2engine::mt2engine INTERFACE_INCLUDE_DIRECTORIES)
  # target_link_libraries would clash with a project that calls it with no keyword.
  set_property(TARGET ${target} APPEND PROPERTY LINK_LIBRARIES mt2engine::compat)
  foreach(header IN LISTS ARGN)
    if(header STREQUAL "lester_mt2_bisect.h")
      set(path "${folder}/${header}")
    else()
      set(path "${folder}/compat/${header}")
    endif()
    if(NOT EXISTS "${path}")
      message(FATAL_ERROR "mt2engine has no stand-in for ${header}")
    endif()
    target_compile_options(${target} PRIVATE "$<$<COMPILE_LANGUAGE:CXX>:-include${path}>")
  endforeach()
endfunction()
