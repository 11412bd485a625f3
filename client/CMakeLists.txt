# The C++ client library, and the reelgym program on top of it.

find_library(CSV_LIBRARY csv REQUIRED)

reelgym_library(reelgym_client
  SOURCES cpp/orders/audit.cc cpp/orders/column.cc cpp/orders/layout.cc cpp/orders/orders.cc
          cpp/orders/quantity.cc cpp/orders/sheet.cc cpp/orders/table.cc cpp/orders/totals.cc
          cpp/orders/words.cc
          cpp/reelgym/connection.cc cpp/reelgym/evaluation.cc cpp/reelgym/local_server.cc
          cpp/reelgym/policy_file.cc cpp/reelgym/problem_file.cc cpp/reelgym/rollout_client.cc
          cpp/reelgym/vector_env.cc
  PUBLIC reelgym_proto reelgym_support
  PRIVATE ${CSV_LIBRARY} ZLIB::ZLIB $<BUILD_INTERFACE:nlohmann_json::nlohmann_json>)
target_include_directories(reelgym_client PUBLIC $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}/cpp>)
target_compile_features(reelgym_client PUBLIC cxx_std_20)
add_library(reelgym::client ALIAS reelgym_client)

# What reelgym and reelgym-train share.
reelgym_library(reelgym_cli
  SOURCES cli/command_line.cc cli/common.cc cli/comparison.cc cli/progress.cc
  PUBLIC reelgym_client CLI11::CLI11 nlohmann_json::nlohmann_json)

reelgym_program(reelgym
  SOURCES cli/assign.cc cli/evaluate.cc cli/main.cc cli/problem.cc cli/solve.cc
  PRIVATE reelgym_cli)
