# reelgym-train: the only part that needs LibTorch.

set(REELGYM_TORCH_ROOT "" CACHE PATH
    "A folder with LibTorch's include/ and lib/, such as the torch wheel's. Empty means the system's.")
if(REELGYM_TORCH_ROOT)
  # Its own CMake package would ask for the CUDA toolkit, which linking does not need.
  add_library(torch INTERFACE IMPORTED)
  target_include_directories(torch INTERFACE ${REELGYM_TORCH_ROOT}/include)
  # Nothing calls libtorch.so, but loading it is what registers the other devices.
  target_link_libraries(torch INTERFACE
    -Wl,--push-state,--no-as-needed ${REELGYM_TORCH_ROOT}/lib/libtorch.so -Wl,--pop-state
    ${REELGYM_TORCH_ROOT}/lib/libtorch_cpu.so ${REELGYM_TORCH_ROOT}/lib/libc10.so)
else()
  find_package(Torch REQUIRED)
endif()

reelgym_library(reelgym_kernels HOT SOURCES nets/kernels.cc PRIVATE hwy::hwy)
set_source_files_properties(nets/kernels.cc PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
target_include_directories(reelgym_kernels PUBLIC ${PROJECT_SOURCE_DIR})

reelgym_library(reelgym_nets
  SOURCES nets/*.cc EXCEPT nets/kernels.cc
  PUBLIC reelgym_kernels
  PRIVATE torch ${CMAKE_DL_LIBS})

reelgym_library(reelgym_training
  SOURCES *.cc advice/*.cc commands/*.cc methods/*.cc runs/*.cc EXCEPT main.cc
  PUBLIC reelgym_cli reelgym_nets
  PRIVATE ZLIB::ZLIB)

reelgym_program(reelgym-train SOURCES main.cc PRIVATE reelgym_training)
