# Also a project of its own, against an installed reelgym: cmake -S examples -B /tmp/agent
cmake_minimum_required(VERSION 3.25)
project(reelgym_examples LANGUAGES C CXX)

if(NOT TARGET reelgym::client)
  find_package(reelgym REQUIRED)
endif()

add_executable(example-agent agent.cc)
target_link_libraries(example-agent PRIVATE reelgym::client)
