#include "reelgym/problem_file.h"

#include <algorithm>
#include <cmath>
#include <iostream>
#include <numeric>
#include <set>

#include "client/cpp/text/names.h"
#include "client/stored/migrate.h"
#include "support/files.h"
#include "support/formats.h"
#include "support/text.h"

namespace reelgym::client {
namespace {

using google::protobuf::FieldDescriptor;
using google::protobuf::Message;
using google::protobuf::Reflection;

// Keys count in any letter case, and one that is null is as good as absent.
absl::StatusOr<Json> WithPlainKeys(const Json& object) {
  std::set<std::string> seen;
  Json plain = Json::object();
  for (const auto& [key, value] : object.items()) {
    if (!seen.insert(Folded(key)).second)
      return BadInput("the key ", Quoted(key), " is given twice");
    if (!value.is_null()) plain[Folded(key)] = value;
  }
  return plain;
}

absl::StatusOr<double> Number(const std::string& what, const Json& value) {
  if (value.is_number()) return value.get<double>();
  return BadInput(what, " must be a plain number, not ", value.dump(-1, ' ', true).substr(0, 40));
}

absl::StatusOr<int32_t> WholeNumber(const std::string& what, const Json& value) {
  ASSIGN_OR_RETURN(const double number, Number(what, value));
  if (number != std::round(number))
    return BadInput(what, " must be a whole number, not ", value.dump());
  if (std::abs(number) > 2e9) return BadInput(what, " is out of range: ", value.dump());
  return static_cast<int32_t>(number);
}

// The fewest letters to add, drop or change that turn one word into the other.
size_t EditDistance(std::string_view a, std::string_view b) {
  std::vector<size_t> row(b.size() + 1);
  std::iota(row.begin(), row.end(), 0);
  for (const char letter : a) {
    size_t diagonal = row[0]++;
    for (size_t j = 0; j < b.size(); ++j) {
      const size_t changed = std::exchange(diagonal, row[j + 1]) + (letter == b[j] ? 0 : 1);
      row[j + 1] = std::min({changed, row[j] + 1, row[j + 1] + 1});
    }
  }
  return row.back();
}

std::string UnknownKeyText(const std::string& key, const Message& message) {
  const std::string start = key.substr(0, 40);
  std::string text = "the key " + Quoted(key) + " is unknown, and is passed over";
  // A key that is over half unlike every name is no slip.
  double least = 0.5;
  std::string likely;
  for (int i = 0; i < message.GetDescriptor()->field_count(); ++i) {
    const std::string name(message.GetDescriptor()->field(i)->name());
    const double unlike = static_cast<double>(EditDistance(start, name)) /
                          static_cast<double>(std::max(start.size(), name.size()));
    if (unlike > least || name == start) continue;
    least = unlike;
    likely = name;
  }
  return likely.empty() ? text : absl::StrCat(text, ". Did you mean \"", likely, "\"?");
}

// What an error calls one value of a field.
std::string NounOf(const FieldDescriptor& field) {
  if (field.name() == "capacity") return "the capacity in grams";
  if (field.name() == "weights") return "a weight in grams";
  if (field.name() == "probabilities") return "a probability";
  if (field.name() == "reels") return "the number of reels";
  if (field.name() == "reserve") return "the reserve in grams";
  return std::string(field.name());
}

absl::Status ReadNumber(const Json& value, const FieldDescriptor* field, Message& message) {
  const Reflection* fields = message.GetReflection();
  if (field->cpp_type() == FieldDescriptor::CPPTYPE_DOUBLE) {
    ASSIGN_OR_RETURN(const double number, Number(NounOf(*field), value));
    (fields->*(field->is_repeated() ? &Reflection::AddDouble : &Reflection::SetDouble))(
        &message, field, number);
  } else {
    ASSIGN_OR_RETURN(const int32_t number, WholeNumber(NounOf(*field), value));
    (fields->*(field->is_repeated() ? &Reflection::AddInt32 : &Reflection::SetInt32))(
        &message, field, number);
  }
  return absl::OkStatus();
}

// Reads each key into the field of its name. Every list must be there.
absl::Status ReadFields(const Json& object, Message& message, std::vector<std::string>* warnings) {
  const google::protobuf::Descriptor& type = *message.GetDescriptor();
  for (const auto& [key, value] : object.items()) {
    const FieldDescriptor* field = key == "paper_case" ? nullptr : type.FindFieldByName(key);
    if (field == nullptr) {
      constexpr size_t kMostWarnings = 10;
      if (warnings != nullptr && warnings->size() < kMostWarnings)
        warnings->push_back(UnknownKeyText(key, message));
    } else if (field->message_type() != nullptr) {
      if (!value.is_object()) return BadInput("\"", key, "\" must be an object, in braces");
      Message& part = *message.GetReflection()->MutableMessage(&message, field);
      ASSIGN_OR_RETURN(const Json keys, WithPlainKeys(value));
      RETURN_IF_ERROR(WithContext(key, ReadFields(keys, part, warnings)));
    } else if (field->is_repeated()) {
      if (!value.is_array()) return BadInput("\"", key, "\" must be a list");
      for (const Json& item : value) RETURN_IF_ERROR(ReadNumber(item, field, message));
    } else {
      RETURN_IF_ERROR(ReadNumber(value, field, message));
    }
  }
  for (int i = 0; i < type.field_count(); ++i) {
    const std::string name(type.field(i)->name());
    if (type.field(i)->is_repeated() && !object.contains(name))
      return BadInput("the key \"", name, "\" is missing");
  }
  return absl::OkStatus();
}

// The fields that are set, in the order of their numbers. Folders are named after this form, and
// a new field leaves it as it is.
Json KeysOf(const Message& message) {
  const Reflection& fields = *message.GetReflection();
  std::vector<const FieldDescriptor*> present;
  fields.ListFields(message, &present);
  Json keys = Json::object();
  for (const FieldDescriptor* field : present) {
    if (field->name() == "reels" || field->name() == "paper_case") continue;
    Json& value = keys[std::string(field->name())];
    const bool is_real = field->cpp_type() == FieldDescriptor::CPPTYPE_DOUBLE;
    if (field->message_type() != nullptr) {
      value = KeysOf(fields.GetMessage(message, field));
    } else if (!field->is_repeated()) {
      value =
          is_real ? Json(fields.GetDouble(message, field)) : Json(fields.GetInt32(message, field));
    } else {
      for (int i = 0; i < fields.FieldSize(message, field); ++i)
        value.push_back(is_real ? Json(fields.GetRepeatedDouble(message, field, i))
                                : Json(fields.GetRepeatedInt32(message, field, i)));
    }
  }
  return keys;
}

}  // namespace

absl::StatusOr<v1::Problem> ParseProblem(const std::string& bytes,
                                         std::vector<std::string>* warnings) {
  ASSIGN_OR_RETURN(const std::string text, DecodeText(bytes));
  ASSIGN_OR_RETURN(Json file, ParseStrictJson(text));
  if (!file.is_object())
    return BadInput("a problem is an object with capacity, weights and probabilities");
  stored::UpgradeProblem(file);
  ASSIGN_OR_RETURN(Json object, WithPlainKeys(file));
  ASSIGN_OR_RETURN(const int32_t version,
                   WholeNumber("format_version", object.value("format_version", Json(1))));
  RETURN_IF_ERROR(CheckFormatVersion("problem file", version));
  object.erase("format_version");
  v1::Problem problem;
  RETURN_IF_ERROR(ReadFields(object, problem, warnings));
  if (!object.contains("capacity") && !problem.has_new_reels())
    return BadInput("the key \"capacity\" is missing");
  return problem;
}

absl::StatusOr<v1::Problem> LoadProblem(const std::filesystem::path& path,
                                        const std::function<void(const std::string&)>& warn) {
  ASSIGN_OR_RETURN(const std::string bytes, ReadFile(path, 32 << 20));
  std::vector<std::string> warnings;
  absl::StatusOr<v1::Problem> problem = ParseProblem(bytes, &warnings);
  for (const std::string& warning : warnings) {
    const std::string line = "Warning: " + path.string() + ": " + warning;
    warn ? warn(line) : void(std::cerr << line << "\n");
  }
  RETURN_IF_ERROR(WithContext(path, problem.status()));
  return problem;
}

std::string FormatProblemKeys(const v1::Problem& problem) { return KeysOf(problem).dump(); }

std::string FormatProblem(const v1::Problem& problem, bool with_reels) {
  Json file = KeysOf(problem);
  if (with_reels) file["reels"] = problem.reels();
  file["format_version"] = kFormatVersion;
  return file.dump();
}

}  // namespace reelgym::client
