// reelgym._native. Requests and responses cross as serialised messages, just as they do over gRPC,
// except for an ordinary step, which goes from array to arrays. client/python/reelgym/_native.pyi
// describes the interface.
#include <nanobind/nanobind.h>
#include <nanobind/stl/string_view.h>

#include <algorithm>
#include <cstring>
#include <span>
#include <string_view>

#include "absl/cleanup/cleanup.h"
#include "server/calls/rollout_calls.h"
#include "server/calls/session.h"
#include "server/python/buffer_protocol.h"
#include "server/python/caller.h"
#include "server/python/device.h"
#include "support/packed.h"
#include "support/status.h"

namespace reelgym::python {
namespace {

namespace nb = nanobind;

// A shorter step keeps the GIL: getting it back from a busy thread takes 5 ms.
constexpr size_t kEnvsOfALongStep = 8192;
constexpr size_t kEnvsOfALongAdvisedStep = 64;

std::string_view ViewOf(const nb::bytes& bytes) { return {bytes.c_str(), bytes.size()}; }
nb::bytes ToBytes(std::string_view data) { return nb::bytes(data.data(), data.size()); }

absl::Status ParseRequest(std::string_view bytes, google::protobuf::Message& request) {
  if (bytes.size() <= INT_MAX &&
      request.ParseFromArray(bytes.data(), static_cast<int>(bytes.size()))) {
    return absl::OkStatus();
  }
  return BadInput("the request is no ", request.GetTypeName());
}

// The memory of a contiguous Python array. It is empty if the object is no such thing.
class Buffer {
 public:
  Buffer(nb::handle object, int flags) {
    if (PyObject_GetBuffer(object.ptr(), &view_, flags | kContiguous) == 0) return;
    PyErr_Clear();
    view_ = {};
  }
  Buffer(const Buffer&) = delete;
  ~Buffer() { PyBuffer_Release(&view_); }

  // Whether it has at most one axis, of aligned `T` under one of these codes of `struct`.
  template <typename T>
  bool IsRowOf(std::string_view codes) const {
    return view_.format != nullptr && view_.axes <= 1 && view_.item_bytes == sizeof(T) &&
           reinterpret_cast<uintptr_t>(view_.data) % alignof(T) == 0 &&
           codes.find(view_.format[0]) != std::string_view::npos;
  }

  template <typename T>
  std::span<T> As() const {
    return {static_cast<T*>(view_.data), view_.bytes / sizeof(T)};
  }

 private:
  BufferView view_ = {};
};

// Copies actions to the protocol's bytes. False if one is negative or does not fit a byte.
template <typename T>
bool Narrow(std::span<const T> actions, std::string* out) {
  uint8_t* narrow = Allocate<uint8_t>(out, actions.size()).data();
  std::make_unsigned_t<T> bits = 0;
  for (const T action : actions) {
    bits |= action;
    *narrow++ = static_cast<uint8_t>(action);
  }
  return bits <= UINT8_MAX;
}

// False for all but the usual kinds of actions. Python converts the others, or names their fault.
bool ReadActions(nb::handle actions, std::string* out) {
  if (int64_t one = 0; PyLong_CheckExact(actions.ptr())) {
    return nb::try_cast(actions, one) && Narrow<int64_t>({&one, 1}, out);
  }
  const Buffer buffer(actions, kWithFormat);
  if (buffer.IsRowOf<int64_t>("lq")) return Narrow(buffer.As<const int64_t>(), out);
  if (buffer.IsRowOf<int32_t>("i")) return Narrow(buffer.As<const int32_t>(), out);
  // Bytes are no actions, though they look like an array of them.
  return !PyBytes_Check(actions.ptr()) && buffer.IsRowOf<uint8_t>("B") &&
         Narrow(buffer.As<const uint8_t>(), out);
}

// A new array from `make()`, holding the packed values of type `From` as `To`.
template <typename From, typename To = From>
nb::object Filled(nb::handle make, const std::string& packed) {
  nb::object array = make();
  const Buffer buffer(array, kWritable);
  const std::span<const From> values = Unpack<From>(packed);
  if (buffer.As<To>().size() != values.size()) throw nb::value_error("an array has another size");
  // Unlike `std::ranges::copy`, this one is a `memmove` where the types are the same.
  std::copy_n(values.data(), values.size(), buffer.As<To>().data());
  return array;
}

class EmbeddedSession {
  // Keeps other threads out for as long as its result lives. The GIL guards `busy_`.
  auto Occupy() {
    busy_ = true;
    return absl::Cleanup([this] { busy_ = false; });
  }

 public:
  nb::bytes Answer(const nb::bytes& bytes) {
    v1::SessionResponse response;
    if (busy_) {
      Session::Refuse(absl::FailedPreconditionError(kInUse), response);
      return ToBytes(response.SerializeAsString());
    }
    const auto occupied = Occupy();
    const std::string_view request_bytes = ViewOf(bytes);
    std::string answer;
    caller_.Run([&] {
      v1::SessionRequest request;
      if (const absl::Status parsed = ParseRequest(request_bytes, request); parsed.ok()) {
        session_.Answer(request, response);
      } else {
        Session::Refuse(parsed, response);
      }
      answer = response.SerializeAsString();
    });
    return ToBytes(answer);
  }

  nb::object Step(nb::handle actions, nb::handle new_values, nb::handle new_rewards,
                  nb::handle new_flags) {
    if (busy_) return nb::none();
    const auto occupied = Occupy();
    std::string* narrow = step_.mutable_step()->mutable_actions();
    if (!ReadActions(actions, narrow)) return nb::none();
    // The step writes into the new array. With many environments, a copy would take a fifth of it.
    const nb::object values = new_values();
    const Buffer buffer(values, kWritable);
    if (buffer.As<char>().empty()) throw nb::value_error("an array cannot be written");
    const auto step = [&] { session_.Answer(step_, stepped_, buffer.As<char>()); };
    if (narrow->size() >= (may_advise_ ? kEnvsOfALongAdvisedStep : kEnvsOfALongStep)) {
      caller_.Run(step);
    } else {
      step();
    }
    if (!stepped_.has_batch()) return nb::none();

    const v1::Batch& batch = stepped_.batch();
    const v1::Observations& now = batch.observations();
    may_advise_ = !now.advice().empty();
    nb::object final = nb::none();
    if (batch.has_final()) {
      const v1::Observations& last = batch.final();
      final = nb::make_tuple(ToBytes(last.values()), ToBytes(last.fits()), ToBytes(last.advice()));
    }
    return nb::make_tuple(values, ToBytes(now.fits()), ToBytes(now.advice()),
                          Filled<float, double>(new_rewards, batch.rewards()),
                          Filled<char>(new_flags, batch.truncated()), ToBytes(batch.redirected()),
                          final);
  }

  nb::tuple AnswerOn(const cuda::Gpu& gpu, nb::handle dtype, nb::handle actions) {
    cuda::DeviceRequest request = {.only_masks = dtype.is_none(),
                                   .as_floats = dtype.equal(nb::str("float32"))};
    nb::ndarray<nb::ro> given;
    const auto answer = [&]() -> absl::StatusOr<cuda::DeviceArrays> {
      if (busy_ || session_.env() == nullptr) return absl::FailedPreconditionError(kInUse);
      const auto occupied = Occupy();
      if (nb::isinstance<nb::bytes>(actions)) {
        request.host_actions = {reinterpret_cast<const uint8_t*>(PyBytes_AsString(actions.ptr())),
                                nb::len(actions)};
      } else if (!actions.is_none()) {
        ASSIGN_OR_RETURN(request.actions, ActionsIn(given = nb::cast<decltype(given)>(actions)));
      }
      absl::StatusOr<cuda::DeviceArrays> arrays;
      caller_.Run([&] { arrays = session_.env()->AnswerOn(gpu, request); });
      return arrays;
    }();
    if (!answer.ok())
      return nb::make_tuple(static_cast<int>(answer.status().code()),
                            std::string(answer.status().message()).c_str());
    std::array<nb::dict, 2> arrays;
    for (const cuda::DeviceArray& array : *answer)
      arrays[array.is_last][nb::cast(array.name)] = array;
    return nb::make_tuple(0, nb::make_tuple(arrays[0], arrays[1]));
  }

 private:
  static constexpr const char* kInUse =
      "the environment is in the middle of a call from another thread";

  Caller caller_;
  Session session_{ProcessHost(), caller_.cancellation()};
  bool busy_ = false;
  bool may_advise_ = true;
  // Kept, so that a step allocates nothing but what it returns.
  v1::SessionRequest step_;
  v1::SessionResponse stepped_;
};

template <typename Request, typename Response>
absl::StatusOr<std::string> AnswerUnary(std::string_view bytes, const Cancellation& cancellation) {
  Request request;
  RETURN_IF_ERROR(ParseRequest(bytes, request));
  Response response;
  RETURN_IF_ERROR(Answer(ProcessHost(), request, response, cancellation).status());
  return response.SerializeAsString();
}

// Gives the last message of the stream.
absl::StatusOr<std::string> AnswerSolve(std::string_view bytes, const Cancellation& cancellation) {
  v1::SolveRequest request;
  RETURN_IF_ERROR(ParseRequest(bytes, request));
  std::string last;
  const auto keep = [&](const v1::SolveResponse& response) { last = response.SerializeAsString(); };
  absl::Status status;
  // The thread that answers this call only waits for the solver's, and never polls.
  Caller::RunAside([&] { status = Answer(ProcessHost(), request, keep, cancellation); });
  RETURN_IF_ERROR(status);
  return last;
}

absl::StatusOr<std::string> Dispatch(std::string_view method, std::string_view bytes,
                                     const Cancellation& cancellation) {
  if (method == "Describe") {
    return AnswerUnary<v1::DescribeRequest, v1::DescribeResponse>(bytes, cancellation);
  }
  if (method == "Act") return AnswerUnary<v1::ActRequest, v1::ActResponse>(bytes, cancellation);
  if (method == "Evaluate") {
    return AnswerUnary<v1::EvaluateRequest, v1::EvaluateResponse>(bytes, cancellation);
  }
  if (method == "Label")
    return AnswerUnary<v1::LabelRequest, v1::LabelResponse>(bytes, cancellation);
  if (method == "Solve") return AnswerSolve(bytes, cancellation);
  return BadInput("the Python package makes no call named ", std::string(method));
}

nb::tuple Call(std::string_view method, const nb::bytes& request) {
  const std::string_view bytes = ViewOf(request);
  Caller caller;
  absl::StatusOr<std::string> answer;
  caller.Run([&] { answer = Dispatch(method, bytes, caller.cancellation()); });
  return nb::make_tuple(static_cast<int>(answer.status().code()),
                        ToBytes(answer.ok() ? *answer : std::string(answer.status().message())));
}

}  // namespace

NB_MODULE(_native, module) {
  // An environment that is still open when Python exits is no fault.
  nb::set_leak_warnings(false);
  // Now, while the GIL keeps a fork from finding it half made.
  ProcessHost();
  nb::module_::import_("os").attr("register_at_fork")(
      nb::arg("before") = nb::cpp_function(BeforeFork),
      nb::arg("after_in_parent") = nb::cpp_function(AfterFork),
      nb::arg("after_in_child") = nb::cpp_function(AfterFork));

  module.def("call", Call);
  DefineDevice(module);
  nb::class_<EmbeddedSession>(module, "Session")
      .def(nb::init<>())
      .def("answer", &EmbeddedSession::Answer)
      .def("answer_on", &EmbeddedSession::AnswerOn, nb::arg(), nb::arg().none(), nb::arg().none())
      .def("step", &EmbeddedSession::Step, nb::arg().none(), nb::arg(), nb::arg(), nb::arg());
}

}  // namespace reelgym::python
