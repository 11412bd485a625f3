# The contract, compiled to C++.

set(generated_dir ${PROJECT_BINARY_DIR}/generated)
file(MAKE_DIRECTORY ${generated_dir})
set(protos)
set(generated)
foreach(name problem policy environment rollout)
  list(APPEND protos ${CMAKE_CURRENT_SOURCE_DIR}/reelgym/v1/${name}.proto)
  foreach(suffix pb.h pb.cc grpc.pb.h grpc.pb.cc)
    list(APPEND generated ${generated_dir}/reelgym/v1/${name}.${suffix})
  endforeach()
endforeach()
add_custom_command(
  OUTPUT ${generated}
  COMMAND protobuf::protoc -I ${CMAKE_CURRENT_SOURCE_DIR} --cpp_out ${generated_dir}
          --grpc_out ${generated_dir} --plugin=protoc-gen-grpc=$<TARGET_FILE:gRPC::grpc_cpp_plugin>
          ${protos}
  DEPENDS ${protos})
list(FILTER generated EXCLUDE REGEX "(problem|policy)\\.grpc")

add_library(reelgym_proto STATIC ${generated})
target_include_directories(reelgym_proto SYSTEM PUBLIC $<BUILD_INTERFACE:${generated_dir}>)
target_link_libraries(reelgym_proto PUBLIC gRPC::grpc++ protobuf::libprotobuf)
target_compile_options(reelgym_proto PRIVATE $<$<CONFIG:Release>:-O1>)
