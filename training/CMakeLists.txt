# reelgym-train: the only part that needs LibTorch.

set(REELGYM_TORCH_ROOT "" CACHE PATH
    "A folder with LibTorch's include/ and lib/, such as the torch wheel's. Empty means the system's.")

find_package(TBB REQUIRED)
reelgym_library(reelgym_kernels HOT SOURCES nets/kernels.cc PRIVATE hwy::hwy TBB::tbb)
set_source_files_properties(nets/kernels.cc PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
target_include_directories(reelgym_kernels PUBLIC ${PROJECT_SOURCE_DIR})

reelgym_library(reelgym_nets
  SOURCES nets/*.cc EXCEPT nets/kernels.cc
  PUBLIC reelgym_kernels
  PRIVATE reelgym_support ${CMAKE_DL_LIBS})
if(REELGYM_TORCH_ROOT)
  # Its own CMake package would ask for the CUDA toolkit, which linking does not need.
  set(torch ${REELGYM_TORCH_ROOT})
  target_include_directories(reelgym_nets SYSTEM PRIVATE ${torch}/include)
  # Nothing calls libtorch.so, but loading it is what registers the other devices.
  target_link_libraries(reelgym_nets PRIVATE
    -Wl,--push-state,--no-as-needed ${torch}/lib/libtorch.so -Wl,--pop-state
    ${torch}/lib/libtorch_cpu.so ${torch}/lib/libc10.so)
else()
  find_package(Torch REQUIRED)
  target_link_libraries(reelgym_nets PRIVATE torch)
endif()

reelgym_library(reelgym_training SOURCES stages/*.cc runs/*.cc PUBLIC reelgym_compare reelgym_nets)
reelgym_program(reelgym-train SOURCES commands/*.cc PRIVATE reelgym_training reelgym_cli)
