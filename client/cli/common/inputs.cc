#include "client/cli/common/inputs.h"

#include <algorithm>

#include "absl/strings/str_join.h"
#include "client/cli/common/terminal.h"
#include "reelgym/policy_file.h"
#include "reelgym/problem_file.h"
#include "support/secrets.h"

namespace reelgym::cli {

bool Exists(const std::string& policy) {
  std::error_code ignored;
  return std::filesystem::exists(policy, ignored);
}

absl::StatusOr<v1::Problem> ReadProblem(const CommonFlags& flags, std::vector<int32_t>* history) {
  v1::Problem problem;
  if (flags.paper_case) {
    RETURN_IF_ERROR(CheckRange("--case", *flags.paper_case, 1, 4));
    problem.set_paper_case(*flags.paper_case);
  } else if (!flags.problem_file.empty()) {
    ASSIGN_OR_RETURN(problem, client::LoadProblem(flags.problem_file, Note));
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
  if (is_all_given || !Exists(policy)) return ReadProblem(flags, history);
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

absl::StatusOr<client::Workbench> Connect(const CommonFlags& flags) {
  client::ConnectionOptions options = flags.connection;
  options.patience = absl::Seconds(flags.patience_seconds.value_or(60));
  options.wait_at_start = flags.patience_seconds.has_value();
  options.on_wait = Note;
  if (flags.threads) options.server_flags = {"--threads", absl::StrCat(*flags.threads)};
  if (flags.device != "cpu") {
    options.server_flags.push_back("--device=" + flags.device);
    if (!options.addresses.empty())
      Note("--device does not reach the servers of --server, which have their own such flag.");
  }
  if (!options.addresses.empty()) {
    ASSIGN_OR_RETURN(options.ca, ReadPem(flags.tls_ca, kPemCertificate));
    ASSIGN_OR_RETURN(options.certificate, ReadPem(flags.tls_cert, kPemCertificate));
    ASSIGN_OR_RETURN(options.key, ReadPem(flags.tls_key, kPemKey));
    if (options.token_file.empty()) {
      ASSIGN_OR_RETURN(const auto tokens, ReadTokens("", TokenOfEnvironment()));
      if (!tokens.empty()) options.token = tokens[0];
    }
  }
  ASSIGN_OR_RETURN(const auto connection, client::Connection::Open(std::move(options)));
  return client::Workbench{connection, std::make_shared<client::RolloutClient>(connection), Note,
                           ShowProgress};
}

absl::StatusOr<client::Workbench> OpenWorkbench(const CommonFlags& flags,
                                                const v1::Problem& problem) {
  if (problem.reels() == 0) return BadInput("say how many reels are open with --reels");
  ASSIGN_OR_RETURN(const client::Workbench servers, Connect(flags));
  absl::StatusOr<client::Workbench> bench = servers.For(problem);
  if (bench.ok() && flags.rules.contains("passes") && !bench->problem().has_window())
    Note("--passes has no effect without a --window of 2 or more.");
  constexpr int kManyWeights = 4096;
  if (!flags.orders_file.empty() && problem.weights_size() > kManyWeights &&
      absl::IsInvalidArgument(bench.status())) {
    return BadInput(bench.status().message(), ": merge close weights with --grid");
  }
  return bench;
}

absl::StatusOr<v1::Policy> FindPolicy(const client::Workbench& bench, const std::string& name,
                                      bool any_jobs) {
  const v1::Problem& problem = bench.problem();
  const auto& names = bench.description.policy_names();
  if (std::find(names.begin(), names.end(), name) != names.end()) return client::NamedPolicy(name);
  if (!Exists(name)) {
    return BadInput("there is no policy '", name, "': give a policy file, or one of ",
                    absl::StrJoin(names, ", "));
  }
  v1::ActRequest trial;
  ASSIGN_OR_RETURN(*trial.mutable_policy(), client::LoadPolicy(name));
  const v1::Problem& own = trial.policy().problem();
  const bool has_same_reels =
      own.capacity() == problem.capacity() && own.reels() == problem.reels();
  *trial.mutable_problem() = any_jobs && has_same_reels ? own : problem;
  RETURN_IF_ERROR(WithContext(name, bench.client->Act(trial).status()));
  if (trial.policy().has_name())
    Note(absl::StrCat(name, " holds no network: it names the hosted policy ", trial.policy().name(),
                      ". A run's networks are in its folder checkpoints."));
  if (trial.policy().has_problem() && RulesText(own) != RulesText(problem)) {
    Note(absl::StrCat(
        name, " was made for ", RulesText(own), ". Here it runs with ", RulesText(problem),
        trial.policy().has_name() ? ", for which the hosted policy that it names is prepared anew."
                                  : ", and values the reels as it learned to."));
  }
  return std::move(*trial.mutable_policy());
}

}  // namespace reelgym::cli
