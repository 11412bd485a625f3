# reelgym._native: the server's calls inside a Python process. nanobind's split mode makes it one
# module for every CPython from 3.10 on. Python_EXECUTABLE must be able to import nanobind.

find_package(Python 3.10 COMPONENTS Interpreter Development.Module)
if(Python_FOUND)
  execute_process(COMMAND ${Python_EXECUTABLE} -m nanobind --cmake_dir
                  OUTPUT_VARIABLE nanobind_DIR OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET)
endif()
# Not an error, or deleting a virtual environment would stop the programs from building too.
if(NOT Python_FOUND OR NOT nanobind_DIR)
  message(WARNING "There is no target reelgym_native: it needs Python's headers, and "
                  "`pip install nanobind` for the Python that Python_EXECUTABLE names.")
  return()
endif()
find_package(nanobind 3.1 CONFIG REQUIRED)

nanobind_add_module(reelgym_native BACKEND_MODULE nanobind_backend STABLE_ABI_VERSION 3.10
                    NOMINSIZE NB_SUPPRESS_WARNINGS caller.cc device.cc module.cc)
reelgym_configure(reelgym_native TRUE)
target_link_libraries(reelgym_native PRIVATE reelgym_calls)
# torch and grpcio bring their own Protobuf and Abseil, so nothing but the entry point is exported.
# The calls use nothing of gRPC, and --as-needed leaves it out.
set(exports ${CMAKE_CURRENT_SOURCE_DIR}/exports.map)
target_link_options(reelgym_native PRIVATE LINKER:--as-needed LINKER:--version-script=${exports})
set_target_properties(reelgym_native PROPERTIES OUTPUT_NAME _native LINK_DEPENDS ${exports}
                      LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/python)
