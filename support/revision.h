// Revisions of the protocol. A server ignores the fields that it does not know, and so answers
// another question than the one that it was asked. Each server therefore states its revision, and
// a client compares that with what its request needs.
#ifndef REELGYM_SUPPORT_REVISION_H_
#define REELGYM_SUPPORT_REVISION_H_

#include "support/formats.h"

namespace reelgym {

// The key in every call's trailing metadata, and in the initial metadata before a response.
inline constexpr const char* kRevisionKey = "reelgym-revision";
inline constexpr int kRevision = 4;
// That of a server that states none.
inline constexpr int kFirstRevision = 1;

// The oldest revision that understands a request, and what an older one would miss.
struct RevisionNeed {
  int revision = kFirstRevision;
  const char* feature = "";
};

// For a request, or any other message with a `problem`.
template <typename Request>
RevisionNeed RevisionNeededBy(const Request& request) {
  RevisionNeed most;
  const auto need = [&most](RevisionNeed one) {
    if (one.revision > most.revision) most = one;
  };
  if constexpr (requires { request.queue(); }) {
    if (request.queue() != 0) need({2, "a queue of jobs"});
  }
  if constexpr (requires { request.further_jobs(); }) {
    if (request.further_jobs() != 0) need({2, "backups over several jobs"});
  }
  if constexpr (requires { request.afterstate(); }) {
    if (!request.afterstate().coarse_embedding().empty()) need({3, "a coarse table"});
    if (request.afterstate().look_ahead()) need({3, "a policy that looks ahead"});
  }
  if constexpr (requires { request.busy_flags(); }) {
    if (request.busy_flags()) need({4, "reels that are in use"});
  }
  if constexpr (requires { request.more_problems(); }) {
    if (!request.more_problems().empty()) need({4, "several problems at once"});
  }
  if (const RuleField* rule = NewestRuleOf(request.problem())) need({rule->version, rule->feature});
  if constexpr (requires { request.policy(); }) need(RevisionNeededBy(request.policy()));
  if constexpr (requires { request.advisor(); }) need(RevisionNeededBy(request.advisor()));
  return most;
}

}  // namespace reelgym

#endif  // REELGYM_SUPPORT_REVISION_H_
