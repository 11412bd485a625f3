#include "client/cli/common.h"

#include <algorithm>
#include <iostream>

#include "absl/strings/str_join.h"
#include "client/cli/progress.h"
#include "client/cli/rules.h"
#include "reelgym/policy_file.h"
#include "reelgym/problem_file.h"
#include "support/secrets.h"

namespace reelgym::cli {

void CommonFlags::Override(v1::Problem& problem) const {
  problem.set_reels(reels.value_or(problem.reels()));
  for (const auto& [key, set] : rules) set(problem);
}

absl::StatusOr<v1::Problem> ReadProblem(const CommonFlags& flags, std::vector<int32_t>* history) {
  v1::Problem problem;
  if (flags.paper_case) {
    RETURN_IF_ERROR(CheckRange("--case", *flags.paper_case, 1, 4));
    problem.set_paper_case(*flags.paper_case);
  } else if (!flags.problem_file.empty()) {
    ASSIGN_OR_RETURN(problem, client::LoadProblem(flags.problem_file));
  } else if (!flags.orders_file.empty()) {
    if (flags.orders.capacity == 0) return BadInput("--orders requires --capacity or --new-reels");
    ASSIGN_OR_RETURN(client::Orders orders, client::LoadOrders(flags.orders_file, flags.orders));
    for (const std::string& note : orders.notes) Note(note);
    problem = std::move(orders.problem);
    if (history != nullptr) *history = std::move(orders.jobs);
  } else {
    return BadInput("name a problem with --case, --problem or --orders");
  }
  flags.Override(problem);
  return problem;
}

absl::StatusOr<v1::Problem> ReadProblemFor(const CommonFlags& flags, const std::string& policy,
                                           std::vector<int32_t>* history) {
  const bool is_all_given = flags.NamesProblem() && flags.reels > 0;
  if (std::error_code ignored; is_all_given || !std::filesystem::exists(policy, ignored))
    return ReadProblem(flags, history);
  const absl::StatusOr<v1::Policy> loaded = client::LoadPolicy(policy);
  v1::Problem problem;
  if (flags.NamesProblem()) {
    // A policy that does not load is reported later, unless it is a hosted one's name after all.
    ASSIGN_OR_RETURN(problem, ReadProblem(flags, history));
    if (problem.reels() == 0 && loaded.ok()) problem.set_reels(loaded->problem().reels());
    return problem;
  }
  RETURN_IF_ERROR(loaded.status());
  problem = loaded->problem();
  flags.Override(problem);
  return problem;
}

absl::StatusOr<std::shared_ptr<client::Connection>> Connect(const CommonFlags& flags) {
  client::ConnectionOptions options = {
      .addresses = flags.servers,
      .tls = flags.tls,
      .server_name = flags.tls_name,
      .patience = absl::Seconds(flags.patience_seconds.value_or(60)),
      .wait_at_start = flags.patience_seconds.has_value(),
      .on_wait = Note};
  if (flags.threads) options.server_flags = {"--threads", absl::StrCat(*flags.threads)};
  if (!flags.servers.empty()) {
    ASSIGN_OR_RETURN(options.ca, ReadPem(flags.tls_ca, kPemCertificate));
    ASSIGN_OR_RETURN(options.certificate, ReadPem(flags.tls_cert, kPemCertificate));
    ASSIGN_OR_RETURN(options.key, ReadPem(flags.tls_key, kPemKey));
    options.token_file = flags.token_file;
    if (flags.token_file.empty()) {
      ASSIGN_OR_RETURN(const auto tokens, ReadTokens("", TokenOfEnvironment()));
      if (!tokens.empty()) options.token = tokens[0];
    }
  }
  return client::Connection::Open(std::move(options));
}

absl::StatusOr<Workbench> Workbench::Open(const CommonFlags& flags, const v1::Problem& problem) {
  if (problem.reels() == 0) return BadInput("say how many reels are open with --reels");
  Workbench bench;
  ASSIGN_OR_RETURN(bench.connection, Connect(flags));
  bench.client = std::make_shared<client::RolloutClient>(bench.connection);
  absl::StatusOr<v1::DescribeResponse> description = bench.client->Describe(problem);
  constexpr int kManyWeights = 4096;
  if (!flags.orders_file.empty() && problem.weights_size() > kManyWeights &&
      absl::IsInvalidArgument(description.status())) {
    return BadInput(description.status().message(), ": merge close weights with --grid");
  }
  ASSIGN_OR_RETURN(bench.description, std::move(description));
  return bench;
}

absl::StatusOr<Workbench> Workbench::Open(const CommonFlags& flags) {
  ASSIGN_OR_RETURN(const v1::Problem problem, ReadProblem(flags));
  return Open(flags, problem);
}

absl::StatusOr<Workbench> Workbench::WithReels(int reels) const {
  Workbench other = *this;
  other.description.mutable_problem()->set_reels(reels);
  ASSIGN_OR_RETURN(other.description, client->Describe(other.problem()));
  return other;
}

absl::StatusOr<v1::Policy> Workbench::FindPolicy(const std::string& name, Jobs jobs) const {
  const auto& names = description.policy_names();
  if (std::find(names.begin(), names.end(), name) != names.end()) return client::NamedPolicy(name);
  if (std::error_code ignored; !std::filesystem::exists(name, ignored)) {
    return BadInput("there is no policy '", name, "': give a policy file, or one of ",
                    absl::StrJoin(names, ", "));
  }
  v1::ActRequest trial;
  ASSIGN_OR_RETURN(*trial.mutable_policy(), client::LoadPolicy(name));
  const v1::Problem& own = trial.policy().problem();
  const bool has_same_reels =
      own.capacity() == problem().capacity() && own.reels() == problem().reels();
  *trial.mutable_problem() = jobs == Jobs::kAny && has_same_reels ? own : problem();
  RETURN_IF_ERROR(WithContext(name, client->Act(trial).status()));
  if (trial.policy().has_name())
    Note(absl::StrCat(name, " holds no network: it names the hosted policy ", trial.policy().name(),
                      ". A run's networks are in its folder checkpoints."));
  if (trial.policy().has_problem() && RulesText(own) != RulesText(problem())) {
    Note(absl::StrCat(
        name, " was made for ", RulesText(own), ". Here it runs with ", RulesText(problem()),
        trial.policy().has_name() ? ", for which the hosted policy that it names is prepared anew."
                                  : ", and values the reels as it learned to."));
  }
  return std::move(*trial.mutable_policy());
}

absl::StatusOr<v1::Policy> Workbench::BestQuickPolicy() const {
  if (std::ranges::count(description.policy_names(), "auto") == 0)
    return client::NamedPolicy("index");
  v1::ActRequest request;
  *request.mutable_problem() = problem();
  *request.mutable_policy() = client::NamedPolicy("auto");
  request.set_explain(true);
  const absl::StatusOr<v1::ActResponse> response = client->Act(request);
  if (response.ok()) return client::NamedPolicy(response->policy_name());
  if (!absl::IsResourceExhausted(response.status()) &&
      !absl::IsFailedPrecondition(response.status()))
    return response.status();
  Note(absl::StrCat("index stands in for auto: ", response.status().message()));
  return client::NamedPolicy("index");
}

Json ProblemJson(const v1::Problem& problem) {
  Json json = Json::parse(client::FormatProblemKeys(problem));
  json["reels"] = problem.reels();
  return json;
}

void PrintPartDone(const Part& part, const std::filesystem::path& folder, bool json) {
  ClearProgress();
  if (json) return PrintJson({{"part", part.index}, {"parts", part.count}, {"folder", folder}});
  std::cout << "Part " << part.index << "/" << part.count << " is done, in " << folder.string()
            << ". The same command without --part gathers the parts.\n";
}

void PrintJson(const Json& json) {
  // A path need not be valid UTF-8.
  std::cout << json.dump(-1, ' ', false, Json::error_handler_t::replace) << '\n';
}

}  // namespace reelgym::cli
