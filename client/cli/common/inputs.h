// The flags that every command has, and the problems, servers and policies that flags name.
#ifndef REELGYM_CLIENT_CLI_COMMON_INPUTS_H_
#define REELGYM_CLIENT_CLI_COMMON_INPUTS_H_

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "client/cpp/compare/workbench.h"
#include "client/shop/history/orders.h"
#include "support/flags.h"
#include "support/json.h"

namespace reelgym::cli {

struct CommonFlags : client::Overrides {
  bool NamesProblem() const { return paper_case || !problem_file.empty() || !orders_file.empty(); }

  std::optional<int> paper_case;
  std::string problem_file;
  std::string orders_file;
  client::OrdersOptions orders;

  // As far as flags give it outright. `Connect` works out the rest.
  client::ConnectionOptions connection;
  std::optional<int> threads;
  std::string device = "cpu";
  std::string tls_ca;
  std::string tls_cert;
  std::string tls_key;
  std::optional<double> patience_seconds;

  uint64_t seed = 1;
  bool json = false;
};

// For the rules beyond the paper's model. Each flag fills its entry in `flags.rules`. A sweep has a
// --window of its own.
void AddRuleFlags(const Command& command, CommonFlags& flags, bool is_sweep);
// For a command that was given --queue.
absl::Status CheckTakesQueue(const v1::Problem& problem);
// As in "a window of 4 jobs, each passed over at most 4 times".
std::string WindowText(int window, int passes);
// As in "a job error of 2%, a reserve of 0 g and a repeat of 0.3".
std::string RulesText(const v1::Problem& problem);

// Whether a policy's name is that of a file or a folder.
bool Exists(const std::string& policy);

// The problem that the flags name. Its reels are 0 if nothing gives them. With --orders it says
// what it read, and fills `history` with the jobs in order, if the file has them.
absl::StatusOr<v1::Problem> ReadProblem(const CommonFlags& flags,
                                        std::vector<int32_t>* history = nullptr);

// The same, but if `policy` is a file, the problem and the reels default to what it was trained
// for.
absl::StatusOr<v1::Problem> ReadProblemFor(const CommonFlags& flags, const std::string& policy,
                                           std::vector<int32_t>* history = nullptr);

// The servers that the flags name: without a problem, and with one.
absl::StatusOr<client::Workbench> Connect(const CommonFlags& flags);
absl::StatusOr<client::Workbench> OpenWorkbench(const CommonFlags& flags,
                                                const v1::Problem& problem);

// A hosted policy's name, a policy file or a run folder. The server has checked that a file is for
// the problem's reels and, unless `any_jobs`, its jobs. A note says so if it is for other rules.
absl::StatusOr<v1::Policy> FindPolicy(const client::Workbench& bench, const std::string& name,
                                      bool any_jobs = false);

}  // namespace reelgym::cli

#endif  // REELGYM_CLIENT_CLI_COMMON_INPUTS_H_
