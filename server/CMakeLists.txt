# The server, in layers: service -> calls -> engine -> policy -> solve -> model.

find_package(TBB REQUIRED)

reelgym_library(reelgym_model HOT
  SOURCES model/*.cc
  PUBLIC reelgym_support)

reelgym_library(reelgym_solve HOT
  SOURCES solve/*.cc
  PUBLIC reelgym_model TBB::tbb)

reelgym_library(reelgym_policy HOT
  SOURCES policy/*.cc
  PUBLIC reelgym_solve hwy::hwy)

reelgym_library(reelgym_engine HOT
  SOURCES engine/*.cc engine/plain/*.cc engine/simd/*.cc engine/cuda/*.cc
  PUBLIC reelgym_policy reelgym_gpu_code ${CMAKE_DL_LIBS})
include(${PROJECT_SOURCE_DIR}/cmake/Kernels.cmake)

# Highway compiles each of these once per SIMD target, by including it again.
file(GLOB kernels CONFIGURE_DEPENDS engine/simd/*_kernel.cc policy/perceptron.cc)
set_source_files_properties(${kernels} PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)

if(REELGYM_CORE_ONLY)
  return()
endif()
find_package(prometheus-cpp CONFIG REQUIRED)

# Messages in, messages out: all that a request can reach, without a network.
reelgym_library(reelgym_calls HOT
  SOURCES calls/*.cc
  PUBLIC reelgym_engine reelgym_proto)

reelgym_library(reelgym_service
  SOURCES service/*.cc
  PUBLIC reelgym_calls reelgym_standard_proto prometheus-cpp::pull spdlog::spdlog
  PRIVATE OpenSSL::Crypto nlohmann_json::nlohmann_json)

reelgym_program(reelgym-server SOURCES main.cc PRIVATE reelgym_service reelgym_flags)

if(REELGYM_PYTHON)
  add_subdirectory(python)
endif()
