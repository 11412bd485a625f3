# The C++ tests, benchmarks and fuzz targets. The end-to-end tests are in Python.

find_package(GTest CONFIG REQUIRED)

function(reelgym_test target)
  reelgym_program(${target} ${ARGN} GTest::gmock_main)
  add_test(NAME ${target} COMMAND ${target} --gtest_brief=1)
  set_tests_properties(${target} PROPERTIES TIMEOUT 1200)
endfunction()

# NVIDIA's driver on the CPU, with the kernels. Only a test that asks for it loads it.
add_library(stand-in MODULE stand_in/driver.cc stand_in/kernels.cc)
reelgym_configure(stand-in FALSE)
target_link_libraries(stand-in PRIVATE reelgym_policy ${CMAKE_DL_LIBS})
target_link_options(stand-in PRIVATE LINKER:-soname,libcuda.so.1 LINKER:-Bsymbolic)
set_target_properties(stand-in PROPERTIES OUTPUT_NAME cuda SUFFIX .so.1
                      LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/stand-in)

reelgym_test(core-tests
  SOURCES conformance/*.cc server/*.cc
  PRIVATE reelgym_engine)
add_dependencies(core-tests stand-in)
if(REELGYM_CORE_ONLY)
  return()
endif()

reelgym_test(service-tests
  SOURCES client/*.cc service/*.cc
  PRIVATE reelgym_service reelgym_advice)
target_compile_definitions(service-tests PRIVATE REELGYM_TEST_DATA="${CMAKE_CURRENT_SOURCE_DIR}/data")

if(REELGYM_TRAINER)
  reelgym_test(training-tests
    SOURCES training/*.cc
    PRIVATE reelgym_training reelgym_nets reelgym_engine)
  reelgym_test(torch-tests SOURCES libtorch/*.cc PRIVATE reelgym_nets)
  target_include_directories(torch-tests SYSTEM PRIVATE
    $<TARGET_PROPERTY:reelgym_nets,INCLUDE_DIRECTORIES>
    $<$<BOOL:${REELGYM_TORCH_ROOT}>:${REELGYM_TORCH_ROOT}/include/torch/csrc/api/include>)

  # Built only as the target `benchmarks`.
  find_package(benchmark REQUIRED)
  reelgym_program(echo-server SOURCES bench/echo_server.cc PRIVATE reelgym_proto reelgym_support)
  reelgym_program(stream-bench SOURCES bench/stream_bench.cc
    PRIVATE reelgym_client benchmark::benchmark_main)
  reelgym_program(rollout-bench HOT SOURCES bench/rollout_bench.cc
    PRIVATE reelgym_engine reelgym_nets benchmark::benchmark_main)
  set(benchmarks echo-server stream-bench rollout-bench)
  set_target_properties(${benchmarks} PROPERTIES EXCLUDE_FROM_ALL ON)
  add_custom_target(benchmarks DEPENDS ${benchmarks})
endif()

# Linked only by scripts/sanitize, which builds with Clang.
foreach(name requests files)
  reelgym_program(${name}-fuzz SOURCES fuzz/${name}_fuzz.cc PRIVATE reelgym_calls reelgym_history)
  target_link_options(${name}-fuzz PRIVATE -fsanitize=fuzzer)
  set_target_properties(${name}-fuzz PROPERTIES EXCLUDE_FROM_ALL ON)
endforeach()
