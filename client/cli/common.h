// The flags and the setting that every command has.
#ifndef REELGYM_CLIENT_CLI_COMMON_H_
#define REELGYM_CLIENT_CLI_COMMON_H_

#include <cstdint>
#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "reelgym/orders.h"
#include "reelgym/rollout_client.h"
#include "support/json.h"

namespace reelgym::cli {

// One of several processes that share a command's independent pieces of work.
struct Part {
  // Pieces are dealt out to and fro, which evens the loads if they come largest first.
  bool Takes(size_t piece) const {
    const size_t place = piece % (2 * count);
    return std::min(place, 2 * count - 1 - place) == index;
  }

  size_t index = 0;
  size_t count = 1;
};
// Says that a part is done, and what comes next.
void PrintPartDone(const Part& part, const std::filesystem::path& folder, bool json);

struct CommonFlags {
  bool NamesProblem() const { return paper_case || !problem_file.empty() || !orders_file.empty(); }
  // Gives the problem the reels and the rules that the flags set.
  void Override(v1::Problem& problem) const;

  std::optional<int> paper_case;
  std::string problem_file;
  std::string orders_file;
  client::OrdersOptions orders;
  std::optional<int> reels;
  // For each rule that a flag sets, by its key in a problem file.
  std::map<std::string, std::function<void(v1::Problem&)>> rules;

  std::vector<std::string> servers;
  std::optional<int> threads;
  bool tls = false;
  std::string tls_ca;
  std::string tls_cert;
  std::string tls_key;
  std::string tls_name;
  std::string token_file;
  std::optional<double> patience_seconds;

  uint64_t seed = 1;
  bool json = false;
};

// The problem that the flags name. Its reels are 0 if nothing gives them. With --orders it says
// what it read, and fills `history` with the jobs in order, if the file has them.
absl::StatusOr<v1::Problem> ReadProblem(const CommonFlags& flags,
                                        std::vector<int32_t>* history = nullptr);

// The same, but if `policy` is a file, the problem and the reels default to what it was trained
// for.
absl::StatusOr<v1::Problem> ReadProblemFor(const CommonFlags& flags, const std::string& policy,
                                           std::vector<int32_t>* history = nullptr);

absl::StatusOr<std::shared_ptr<client::Connection>> Connect(const CommonFlags& flags);

// A server, and a problem that it has accepted.
struct Workbench {
  static absl::StatusOr<Workbench> Open(const CommonFlags& flags, const v1::Problem& problem);
  static absl::StatusOr<Workbench> Open(const CommonFlags& flags);

  // The same server with another number of reels.
  absl::StatusOr<Workbench> WithReels(int reels) const;

  // The jobs that a stored policy must have been trained on. Its reels must be the problem's.
  enum class Jobs { kThese, kAny };
  // A hosted policy's name, a policy file or a run folder. The server has checked a file. A note
  // says so if it was made for other rules.
  absl::StatusOr<v1::Policy> FindPolicy(const std::string& name, Jobs jobs = Jobs::kThese) const;

  // The hosted policy that `auto` picks, by its own name. `index` if the server is too old
  // or too small for `auto`.
  absl::StatusOr<v1::Policy> BestQuickPolicy() const;

  const v1::Problem& problem() const { return description.problem(); }

  std::shared_ptr<client::Connection> connection;
  std::shared_ptr<client::RolloutClient> client;
  v1::DescribeResponse description;
};

// The keys of a problem file, with the reels, for use within other JSON.
Json ProblemJson(const v1::Problem& problem);
// Writes a result to standard output, on one line.
void PrintJson(const Json& json);

}  // namespace reelgym::cli

#endif  // REELGYM_CLIENT_CLI_COMMON_H_
