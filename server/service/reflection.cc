#include "server/service/reflection.h"

#include <google/protobuf/descriptor.pb.h>

#include "grpc/reflection/v1alpha/reflection.pb.h"
#include "support/status.h"

namespace reelgym {
namespace {

using google::protobuf::DescriptorPool;
using google::protobuf::FileDescriptor;
using grpc::reflection::v1alpha::ServerReflectionRequest;
using grpc::reflection::v1alpha::ServerReflectionResponse;

constexpr const char* kReflectionService = "grpc.reflection.v1alpha.ServerReflection";

// The file first, then all that it imports.
void AddFile(const FileDescriptor& file, std::set<const FileDescriptor*>& added,
             ServerReflectionResponse& response) {
  if (!added.insert(&file).second) return;
  google::protobuf::FileDescriptorProto proto;
  file.CopyTo(&proto);
  response.mutable_file_descriptor_response()->add_file_descriptor_proto(proto.SerializeAsString());
  for (int i = 0; i < file.dependency_count(); ++i) AddFile(*file.dependency(i), added, response);
}

ServerReflectionResponse Reflect(const ServerReflectionRequest& request) {
  const DescriptorPool& pool = *DescriptorPool::generated_pool();
  const FileDescriptor* file = nullptr;
  if (request.has_file_by_filename()) file = pool.FindFileByName(request.file_by_filename());
  if (request.has_file_containing_symbol())
    file = pool.FindFileContainingSymbol(request.file_containing_symbol());

  ServerReflectionResponse response;
  *response.mutable_original_request() = request;
  if (file != nullptr) {
    std::set<const FileDescriptor*> added;
    AddFile(*file, added, response);
  } else if (request.has_list_services()) {
    for (const char* name :
         {kHealthService, kReflectionService, kEnvironmentService, kRolloutService})
      response.mutable_list_services_response()->add_service()->set_name(name);
  } else if (pool.FindMessageTypeByName(request.all_extension_numbers_of_type()) != nullptr) {
    // No message here has extensions.
    response.mutable_all_extension_numbers_response()->set_base_type_name(
        request.all_extension_numbers_of_type());
  } else {
    response.mutable_error_response()->set_error_code(grpc::StatusCode::NOT_FOUND);
    response.mutable_error_response()->set_error_message("there is no such file or symbol");
  }
  return response;
}

}  // namespace

void AddReflection(Dispatcher& dispatcher) {
  dispatcher.AddLight(kReflectionService, "ServerReflectionInfo", [](Call& call) -> absl::Status {
    while (true) {
      ServerReflectionRequest request;
      ASSIGN_OR_RETURN(const bool has_read, call.ReadSmall(request));
      if (!has_read || !call.Write(Reflect(request))) return absl::OkStatus();
    }
  });
}

}  // namespace reelgym
