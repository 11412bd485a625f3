# The contract, and gRPC's health and reflection protocols, compiled to C++.

set(generated_dir ${PROJECT_BINARY_DIR}/generated)
file(MAKE_DIRECTORY ${generated_dir})

# The other arguments are .proto files under `root`, without their suffix.
function(proto_library target root)
  set(protos)
  set(generated)
  foreach(name ${ARGN})
    list(APPEND protos ${root}/${name}.proto)
    foreach(suffix pb.h pb.cc grpc.pb.h grpc.pb.cc)
      list(APPEND generated ${generated_dir}/${name}.${suffix})
    endforeach()
  endforeach()
  add_custom_command(
    OUTPUT ${generated}
    COMMAND protobuf::protoc -I ${root} --cpp_out ${generated_dir}
            --grpc_out ${generated_dir} --plugin=protoc-gen-grpc=$<TARGET_FILE:gRPC::grpc_cpp_plugin>
            ${protos}
    DEPENDS ${protos})
  # Nothing uses the stubs of these.
  list(FILTER generated EXCLUDE REGEX "(problem|policy|reflection)\\.grpc")
  add_library(${target} STATIC ${generated})
  target_include_directories(${target} SYSTEM PUBLIC $<BUILD_INTERFACE:${generated_dir}>)
  target_link_libraries(${target} PUBLIC gRPC::grpc++ protobuf::libprotobuf)
  target_compile_options(${target} PRIVATE $<$<CONFIG:Release>:-O1>)
endfunction()

proto_library(reelgym_proto ${CMAKE_CURRENT_SOURCE_DIR}
  reelgym/v1/problem reelgym/v1/policy reelgym/v1/environment reelgym/v1/rollout)

# For support/wire.h: newer releases of gRPC and Protobuf log through Abseil.
if(Protobuf_VERSION VERSION_GREATER_EQUAL 4 OR gRPC_VERSION VERSION_GREATER_EQUAL 1.65)
  target_link_libraries(reelgym_proto PUBLIC
    absl::log_globals absl::log_initialize absl::log_sink_registry)
endif()

proto_library(reelgym_standard_proto ${PROJECT_SOURCE_DIR}/server/protocols
  grpc/health/v1/health grpc/reflection/v1alpha/reflection)
