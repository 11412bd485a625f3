#include "server/calls/parse_cost.h"

#include <google/protobuf/io/coded_stream.h>

namespace reelgym {
namespace {

using google::protobuf::Descriptor;
using google::protobuf::FieldDescriptor;
using google::protobuf::io::CodedInputStream;

enum WireType { kVarint = 0, kFixed64 = 1, kDelimited = 2, kFixed32 = 5 };

// Enough for an empty message, or for an unknown field's entry in a growing list and its string.
constexpr size_t kFieldCost = 256;

bool AddFields(const Descriptor& type, CodedInputStream& input, size_t& cost);

// `field` is null if it is unknown.
bool AddDelimited(const FieldDescriptor* field, CodedInputStream& input, size_t& cost) {
  int length = 0;
  if (!input.ReadVarintSizeAsInt(&length)) return false;
  if (field != nullptr && field->message_type() != nullptr) {
    const CodedInputStream::Limit outer = input.PushLimit(length);
    // Protobuf would follow a length that runs past the enclosing message, and fail only
    // afterwards.
    const bool is_whole = input.BytesUntilLimit() == length &&
                          AddFields(*field->message_type(), input, cost) &&
                          input.BytesUntilLimit() == 0;
    input.PopLimit(outer);
    return is_whole;
  }
  // A packed integer may be a single byte that becomes four or eight.
  const bool is_integers = field != nullptr && field->is_packable() &&
                           field->cpp_type() != FieldDescriptor::CPPTYPE_FLOAT &&
                           field->cpp_type() != FieldDescriptor::CPPTYPE_DOUBLE;
  cost += kParseCostOfByte * length * (is_integers ? 8 : 1);
  return input.Skip(length);
}

bool AddFields(const Descriptor& type, CodedInputStream& input, size_t& cost) {
  while (const uint32_t tag = input.ReadTag()) {
    cost += kFieldCost;
    uint64_t ignored = 0;
    bool is_whole = false;
    switch (tag % 8) {
      case kVarint:
        is_whole = input.ReadVarint64(&ignored);
        break;
      case kFixed64:
      case kFixed32:
        is_whole = input.Skip(tag % 8 == kFixed64 ? 8 : 4);
        break;
      case kDelimited:
        is_whole = AddDelimited(type.FindFieldByNumber(static_cast<int>(tag / 8)), input, cost);
        break;
      default:
        // Groups, which proto3 does not have.
        break;
    }
    if (!is_whole) return false;
  }
  return input.ConsumedEntireMessage();
}

}  // namespace

std::optional<size_t> ParseCost(const Descriptor& type,
                                google::protobuf::io::ZeroCopyInputStream& bytes) {
  CodedInputStream input(&bytes);
  size_t cost = kFieldCost;
  return AddFields(type, input, cost) ? std::optional(cost) : std::nullopt;
}

}  // namespace reelgym
