# find_package(reelgym) gives the target reelgym::client.

include(CMakeFindDependencyMacro)
# gRPC's own package runs checks in C.
enable_language(C)
find_dependency(absl)
find_package(Protobuf CONFIG QUIET)
if(NOT Protobuf_FOUND)
  find_dependency(Protobuf)
endif()
find_dependency(gRPC CONFIG)
find_dependency(Iconv)
find_dependency(OpenSSL)
find_dependency(ZLIB)
include(${CMAKE_CURRENT_LIST_DIR}/reelgymTargets.cmake)
