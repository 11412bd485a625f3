# The C++ client library, and the reelgym program on top of it.

find_package(CURL REQUIRED)
find_library(CSV_LIBRARY csv REQUIRED)
find_library(PUGIXML_LIBRARY pugixml REQUIRED)
find_library(ZIP_LIBRARY zip REQUIRED)

reelgym_library(reelgym_client
  SOURCES cpp/orders/*.cc cpp/reelgym/*.cc
  PUBLIC reelgym_proto reelgym_support
  PRIVATE ${CSV_LIBRARY} ${PUGIXML_LIBRARY} ${ZIP_LIBRARY} ZLIB::ZLIB
          $<BUILD_INTERFACE:nlohmann_json::nlohmann_json>)
target_include_directories(reelgym_client PUBLIC $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}/cpp>)
target_compile_features(reelgym_client PUBLIC cxx_std_20)
add_library(reelgym::client ALIAS reelgym_client)

# What reelgym and reelgym-train share.
reelgym_library(reelgym_cli
  SOURCES cli/command_line.cc cli/common.cc cli/comparison.cc cli/progress.cc cli/rules.cc
  PUBLIC reelgym_client reelgym_flags nlohmann_json::nlohmann_json)

reelgym_program(reelgym
  SOURCES cli/assign/*.cc cli/evaluate.cc cli/main.cc cli/problem.cc cli/solve.cc
  PRIVATE ${PUGIXML_LIBRARY} CURL::libcurl reelgym_cli)
