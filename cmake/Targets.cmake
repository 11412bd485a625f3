# How reelgym's libraries and programs are compiled.

# Applies the project's flags. Only HOT targets get -O3: the rest is glue around gRPC, CLI11 and
# LibTorch, whose headers take much longer to compile at that level.
function(reelgym_configure target hot)
  # No fused multiply-adds behind our back: results must not depend on the CPU.
  target_compile_options(${target} PRIVATE -Wall -Wextra -Wno-missing-field-initializers
                         -ffp-contract=off -fno-math-errno -fno-trapping-math)
  if(REELGYM_WERROR)
    target_compile_options(${target} PRIVATE -Werror)
  endif()
  if(NOT hot)
    target_compile_options(${target} PRIVATE $<$<CONFIG:Release>:-O1>)
  endif()
  # One translation unit a target parses those headers once.
  set_target_properties(${target} PROPERTIES UNITY_BUILD ${REELGYM_UNITY} UNITY_BUILD_BATCH_SIZE 0)
endfunction()

# In both of these, SOURCES may be patterns such as model/*.cc. EXCEPT names files to leave out.
function(reelgym_library target)
  cmake_parse_arguments(PARSE_ARGV 1 ARG "HOT" "" "SOURCES;EXCEPT;PUBLIC;PRIVATE")
  file(GLOB sources CONFIGURE_DEPENDS ${ARG_SOURCES})
  list(TRANSFORM ARG_EXCEPT PREPEND ${CMAKE_CURRENT_SOURCE_DIR}/)
  list(REMOVE_ITEM sources ${ARG_EXCEPT})
  add_library(${target} STATIC ${sources})
  target_link_libraries(${target} PUBLIC ${ARG_PUBLIC} PRIVATE ${ARG_PRIVATE})
  reelgym_configure(${target} ${ARG_HOT})
endfunction()

function(reelgym_program target)
  cmake_parse_arguments(PARSE_ARGV 1 ARG "HOT" "" "SOURCES;PRIVATE")
  file(GLOB sources CONFIGURE_DEPENDS ${ARG_SOURCES})
  add_executable(${target} ${sources})
  target_link_libraries(${target} PRIVATE ${ARG_PRIVATE})
  reelgym_configure(${target} ${ARG_HOT})
endfunction()
