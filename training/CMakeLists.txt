# reelgym-train: the only part that needs LibTorch.

set(REELGYM_TORCH_ROOT "" CACHE PATH
    "A folder with LibTorch's include/ and lib/, such as the torch wheel's. Empty means the system's.")
set(REELGYM_WHEEL_TORCH_ROOT "" CACHE PATH "The same for wheel-train, the trainer that goes in our wheel.")

find_package(TBB REQUIRED)
reelgym_library(reelgym_kernels HOT SOURCES nets/kernels.cc PRIVATE hwy::hwy TBB::tbb)
set_source_files_properties(nets/kernels.cc PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
target_include_directories(reelgym_kernels PUBLIC ${PROJECT_SOURCE_DIR})

# A program links one of the libraries of networks after this.
reelgym_library(reelgym_training
  SOURCES *.cc advice/*.cc commands/*.cc stages/*.cc runs/*.cc EXCEPT main.cc
  PUBLIC reelgym_cli
  PRIVATE ZLIB::ZLIB)

# The networks on one LibTorch, and the trainer on those.
function(add_trainer program nets torch_root)
  reelgym_library(${nets}
    SOURCES nets/*.cc EXCEPT nets/kernels.cc
    PUBLIC reelgym_kernels
    PRIVATE reelgym_support ${CMAKE_DL_LIBS})
  if(torch_root)
    # Its own CMake package would ask for the CUDA toolkit, which linking does not need.
    target_include_directories(${nets} SYSTEM PRIVATE ${torch_root}/include)
    # Nothing calls libtorch.so, but loading it is what registers the other devices.
    target_link_libraries(${nets} PRIVATE
      -Wl,--push-state,--no-as-needed ${torch_root}/lib/libtorch.so -Wl,--pop-state
      ${torch_root}/lib/libtorch_cpu.so ${torch_root}/lib/libc10.so)
  else()
    find_package(Torch REQUIRED)
    target_link_libraries(${nets} PRIVATE torch)
  endif()
  reelgym_program(${program} SOURCES main.cc PRIVATE reelgym_training ${nets})
endfunction()

add_trainer(reelgym-train reelgym_nets "${REELGYM_TORCH_ROOT}")

if(EXISTS "${REELGYM_WHEEL_TORCH_ROOT}")
  add_trainer(wheel-train wheel_nets ${REELGYM_WHEEL_TORCH_ROOT})
  set_target_properties(wheel-train wheel_nets PROPERTIES
    EXCLUDE_FROM_ALL ON EXPORT_COMPILE_COMMANDS OFF SKIP_BUILD_RPATH ON
    RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/wheel)
endif()
