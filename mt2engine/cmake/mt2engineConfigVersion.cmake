# Programs keep working in later releases, so any release that is new enough will do.
file(STRINGS "${CMAKE_CURRENT_LIST_DIR}/../include/mt2engine.h" _mt2engine_line
  REGEX "^#define MT2ENGINE_RELEASE ")
string(REGEX REPLACE ".*_([0-9]+)_([0-9]+)_([0-9]+)$" "\\1.\\2.\\3" PACKAGE_VERSION "${_mt2engine_line}")

if(PACKAGE_FIND_VERSION VERSION_LESS_EQUAL PACKAGE_VERSION)
  set(PACKAGE_VERSION_COMPATIBLE TRUE)
endif()
if(PACKAGE_FIND_VERSION VERSION_EQUAL PACKAGE_VERSION)
  set(PACKAGE_VERSION_EXACT TRUE)
endif()
