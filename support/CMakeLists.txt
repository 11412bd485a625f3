# Helpers that know nothing of reels, for the server and its clients alike.

reelgym_library(reelgym_support HOT
  SOURCES *.cc EXCEPT flags.cc text.cc
  PUBLIC absl::status absl::statusor absl::strings absl::str_format absl::synchronization absl::time)
target_include_directories(reelgym_support PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}>)
target_compile_definitions(reelgym_support PUBLIC
  $<BUILD_INTERFACE:REELGYM_VERSION="${PROJECT_VERSION}">)

if(NOT REELGYM_CORE_ONLY)
  find_package(Iconv REQUIRED)
  find_library(MAGIC_LIBRARY magic REQUIRED)
  target_sources(reelgym_support PRIVATE text.cc)
  target_link_libraries(reelgym_support PRIVATE Iconv::Iconv ${MAGIC_LIBRARY})
  find_package(CLI11 REQUIRED)
  reelgym_library(reelgym_flags SOURCES flags.cc PUBLIC reelgym_support PRIVATE CLI11::CLI11)
endif()
