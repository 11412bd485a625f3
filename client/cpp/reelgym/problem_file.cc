#include "reelgym/problem_file.h"

#include <google/protobuf/reflection.h>

#include <algorithm>
#include <cmath>
#include <functional>
#include <iostream>
#include <nlohmann/json.hpp>
#include <numeric>
#include <set>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "client/cpp/text/names.h"
#include "support/files.h"
#include "support/formats.h"
#include "support/text.h"

namespace reelgym::client {
namespace {

using google::protobuf::FieldDescriptor;
using google::protobuf::Message;
using nlohmann::json;

// Release 0.1 knows no version of a problem file and passes over keys that are new to it, so it
// would take a problem with a job error for an exact one. But it refuses a key that is given twice,
// in any letter case, and quotes it. A file that it must not read therefore has this key twice.
constexpr const char* kGuardKey = "needs reelgym 0.2";

// The top-level object.
absl::StatusOr<json> ParseObject(const std::string& text) {
  constexpr int kMaxDepth = 16;
  std::set<std::string> keys;
  absl::Status status;
  const auto watch = [&](int depth, json::parse_event_t event, const json& parsed) {
    if (event == json::parse_event_t::key && depth == 1 &&
        !keys.insert(Folded(parsed.get<std::string>())).second &&
        Folded(parsed.get<std::string>()) != kGuardKey) {
      status.Update(BadInput("the key ", parsed.dump(), " is given twice"));
    }
    if (depth > kMaxDepth) status.Update(BadInput("the JSON is nested too deeply"));
    return status.ok();
  };
  json parsed;
  try {
    parsed = json::parse(text, watch, /*allow_exceptions=*/true);
  } catch (const json::exception& error) {
    std::string what = error.what();
    // It quotes what it read up to the byte at fault, which may be half a character.
    std::ranges::replace_if(what, std::not_fn(absl::ascii_isascii), '?');
    return BadInput(
        "not valid JSON: ", what.substr(what.find("] ") + 2, 300),
        absl::StrContains(text, "\u201c") ? ". Curly quotes must be straight ones" : "");
  }
  RETURN_IF_ERROR(status);
  if (!parsed.is_object())
    return BadInput("a problem is an object with capacity, weights and probabilities");
  return parsed;
}

json WithFoldedKeys(const json& object) {
  json folded = json::object();
  for (const auto& [key, value] : object.items()) folded[Folded(key)] = value;
  return folded;
}

absl::StatusOr<double> Number(const std::string& what, const json& value) {
  if (value.is_number()) return value.get<double>();
  return BadInput(what, " must be a plain number, not ", value.dump(-1, ' ', true).substr(0, 40));
}

absl::StatusOr<int32_t> WholeNumber(const std::string& what, const json& value) {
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
  std::string text =
      absl::StrCat("the key ", json(start).dump(-1, ' ', false, json::error_handler_t::replace),
                   " is unknown, and is passed over");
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

absl::Status ReadNumber(const json& value, const FieldDescriptor* field, Message& message) {
  using google::protobuf::Reflection;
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
absl::Status ReadFields(const json& object, Message& message, std::vector<std::string>* warnings) {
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
      RETURN_IF_ERROR(WithContext(key, ReadFields(WithFoldedKeys(value), part, warnings)));
    } else if (field->is_repeated()) {
      if (!value.is_array()) return BadInput("\"", key, "\" must be a list");
      for (const json& item : value) RETURN_IF_ERROR(ReadNumber(item, field, message));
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

// The fields that are set, in the order of their numbers. So a problem of an earlier release keeps
// the form, and with it the run folder, that it had there.
nlohmann::ordered_json KeysOf(const Message& message) {
  const google::protobuf::Reflection& fields = *message.GetReflection();
  std::vector<const FieldDescriptor*> present;
  fields.ListFields(message, &present);
  nlohmann::ordered_json keys = nlohmann::ordered_json::object();
  for (const FieldDescriptor* field : present) {
    if (field->name() == "reels" || field->name() == "paper_case") continue;
    nlohmann::ordered_json& value = keys[std::string(field->name())];
    const bool is_real = field->cpp_type() == FieldDescriptor::CPPTYPE_DOUBLE;
    if (field->message_type() != nullptr) {
      value = KeysOf(fields.GetMessage(message, field));
    } else if (field->is_repeated() && is_real) {
      const auto list = fields.GetRepeatedFieldRef<double>(message, field);
      for (double number : list) value.push_back(number);
    } else if (field->is_repeated()) {
      const auto list = fields.GetRepeatedFieldRef<int32_t>(message, field);
      for (int32_t number : list) value.push_back(number);
    } else if (is_real) {
      value = fields.GetDouble(message, field);
    } else {
      value = fields.GetInt32(message, field);
    }
  }
  return keys;
}

}  // namespace

absl::StatusOr<v1::Problem> ParseProblem(const std::string& bytes,
                                         std::vector<std::string>* warnings) {
  ASSIGN_OR_RETURN(const std::string text, DecodeText(bytes));
  ASSIGN_OR_RETURN(json object, ParseObject(text));
  object = WithFoldedKeys(object);
  ASSIGN_OR_RETURN(const int32_t version,
                   WholeNumber("format_version", object.value("format_version", json(1))));
  RETURN_IF_ERROR(CheckFormatVersion("problem file", version));
  object.erase("format_version");
  object.erase(kGuardKey);
  v1::Problem problem;
  RETURN_IF_ERROR(ReadFields(object, problem, warnings));
  if (!object.contains("capacity") && !problem.has_new_reels())
    return BadInput("the key \"capacity\" is missing");
  return problem;
}

absl::StatusOr<v1::Problem> LoadProblem(const std::filesystem::path& path) {
  ASSIGN_OR_RETURN(const std::string bytes, ReadFile(path, 32 << 20));
  std::vector<std::string> warnings;
  absl::StatusOr<v1::Problem> problem = ParseProblem(bytes, &warnings);
  for (const std::string& warning : warnings)
    std::cerr << "Warning: " << path.string() << ": " << warning << "\n";
  RETURN_IF_ERROR(WithContext(path, problem.status()));
  return problem;
}

std::string FormatProblemKeys(const v1::Problem& problem) { return KeysOf(problem).dump(); }

std::string FormatProblem(const v1::Problem& problem, bool with_reels) {
  nlohmann::ordered_json file = KeysOf(problem);
  if (with_reels) file["reels"] = problem.reels();
  if (NewestRuleOf(problem) != nullptr) {
    file["format_version"] = FormatVersionFor(problem);
    file[kGuardKey] = true;
    file[absl::AsciiStrToUpper(kGuardKey)] = true;
  }
  return file.dump();
}

}  // namespace reelgym::client
