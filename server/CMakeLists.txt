# The server, in layers: service -> calls -> sim -> policy -> solve -> model.

find_package(OpenSSL REQUIRED)
find_package(prometheus-cpp CONFIG REQUIRED)
find_package(TBB REQUIRED)
find_library(GLPK_LIBRARY glpk REQUIRED)

reelgym_library(reelgym_model HOT
  SOURCES model/job_sampler.cc model/levels.cc model/problem.cc model/stream.cc
  PUBLIC reelgym_support hwy::hwy)

reelgym_library(reelgym_solve HOT
  SOURCES solve/optimum.cc solve/pattern_bound.cc solve/reel_bias.cc solve/sweep.cc
          solve/value_iteration.cc
  PUBLIC reelgym_model TBB::tbb
  PRIVATE ${GLPK_LIBRARY})

reelgym_library(reelgym_policy HOT
  SOURCES policy/afterstate.cc policy/afterstate_kernel.cc policy/baseline_kernel.cc
          policy/baselines.cc policy/decision_cache.cc policy/index_table.cc
          policy/paper_networks.cc policy/perceptron.cc policy/policy.cc
          policy/quantized_network.cc policy/solved.cc
  PUBLIC reelgym_solve)

reelgym_library(reelgym_sim HOT
  SOURCES sim/act.cc sim/backup.cc sim/chains.cc sim/evaluate.cc sim/halving.cc sim/label.cc
          sim/vector_env.cc
  PUBLIC reelgym_policy)

# Highway compiles each of these once per SIMD target, by including it again.
set_source_files_properties(
  model/job_sampler.cc policy/afterstate_kernel.cc policy/baseline_kernel.cc policy/perceptron.cc
  PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)

# Messages in, messages out: all that a request can reach, without a network.
reelgym_library(reelgym_calls HOT
  SOURCES calls/cache.cc calls/host.cc calls/hosted_env.cc calls/limits.cc
          calls/parse_cost.cc calls/rollout_calls.cc calls/session.cc
  PUBLIC reelgym_sim reelgym_proto)

reelgym_library(reelgym_service
  SOURCES service/auth.cc service/handlers.cc service/health.cc service/intake.cc
          service/light_service.cc service/logging.cc service/metrics.cc service/probe.cc
          service/raw_service.cc service/reflection.cc service/server.cc service/sockets.cc
  PUBLIC reelgym_calls reelgym_standard_proto prometheus-cpp::pull spdlog::spdlog
  PRIVATE OpenSSL::Crypto nlohmann_json::nlohmann_json)

reelgym_program(reelgym-server SOURCES main.cc PRIVATE reelgym_service CLI11::CLI11)
