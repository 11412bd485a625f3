# The library reelgym_gpu_code: one array, with what nvcc makes of kernels.cu. Without nvcc it is
# empty. Nothing else of CUDA is needed to build or to link.

find_program(REELGYM_NVCC nvcc DOC "NVIDIA's compiler")
set(nvcc ${REELGYM_NVCC} -ccbin ${CMAKE_CXX_COMPILER} -std=c++20)
set(source ${PROJECT_SOURCE_DIR}/server/engine/cuda/kernels.cu)
set(array ${PROJECT_BINARY_DIR}/generated/kernels.c)

set(has_kernels FALSE)
if(REELGYM_CUDA AND REELGYM_NVCC)
  # One that is older, or refuses this compiler, must not fail a build that did not ask for it.
  execute_process(COMMAND ${nvcc} -E -x cu /dev/null -Xcompiler=-dM OUTPUT_VARIABLE macros ERROR_QUIET
                  RESULT_VARIABLE has_failed)
  if(NOT has_failed AND macros MATCHES "__CUDACC_VER_MAJOR__ (1[3-9]|[2-9][0-9])")
    set(has_kernels TRUE)
  endif()
endif()
if(NOT has_kernels)
  if(REELGYM_CUDA AND NOT REELGYM_CUDA STREQUAL AUTO)
    message(FATAL_ERROR "REELGYM_CUDA needs an nvcc from 13 on that takes this compiler, on the PATH or as REELGYM_NVCC.")
  endif()
  set(array ${PROJECT_BINARY_DIR}/generated/no_kernels.c)
  file(CONFIGURE OUTPUT ${array} CONTENT "const unsigned long long kReelgymKernels[] = {0};\n")
else()
  file(MAKE_DIRECTORY ${PROJECT_BINARY_DIR}/generated)
  get_target_property(absl_headers absl::config INTERFACE_INCLUDE_DIRECTORIES)
  get_filename_component(tools ${REELGYM_NVCC} DIRECTORY)
  find_program(REELGYM_BIN2C bin2c HINTS ${tools} REQUIRED)
  # No fused multiply-adds, as on the CPU. Newer GPUs compile the PTX as they load it, and the tests
  # read the copy that is kept.
  add_custom_command(OUTPUT ${array} DEPENDS ${source} DEPFILE ${array}.d
    COMMAND ${nvcc} -fatbin --expt-relaxed-constexpr --fmad=false --threads 2
            "-gencode=arch=compute_80,code=[sm_80,sm_90,compute_80]" -Xptxas=--warn-on-spills
            "$<$<AND:$<BOOL:${REELGYM_WERROR}>,$<STREQUAL:${REELGYM_CUDA},ON>>:-Werror=all-warnings;-Xptxas=--warning-as-error>"
            -I${PROJECT_SOURCE_DIR}
            -I${absl_headers}
            --keep --keep-dir ${PROJECT_BINARY_DIR}/generated -MD -MF ${array}.d -MT ${array} ${source} -o ${array}.fatbin
    COMMAND ${REELGYM_BIN2C} --const --type longlong --name kReelgymKernels ${array}.fatbin > ${array}
    COMMENT "Building the kernels for a GPU" COMMAND_EXPAND_LISTS VERBATIM)
endif()
add_library(reelgym_gpu_code STATIC ${array})
