// Where the networks are trained. Like the two networks' headers, this one keeps LibTorch out of
// sight: its headers are slow to compile, and a newer LibTorch has its own Protobuf and fmt.
#ifndef REELGYM_TRAINING_NETS_BACKEND_H_
#define REELGYM_TRAINING_NETS_BACKEND_H_

#include <string>

namespace reelgym::training {

struct Backend {
  // As LibTorch spells it: cpu, cuda, cuda:1.
  std::string device = "cpu";
  // On the CPU, use the loops of kernels.h in place of LibTorch's stock operators.
  bool fused = true;
  // Whether the servers are on this machine, and so need most of its cores.
  bool shares_cores = true;
};

// Readies the calling thread for training, and returns why the device cannot be used, if it cannot.
// LibTorch gets one thread, since its sums would depend on how many it has. The loops of kernels.h
// get more.
std::string StartBackend(const Backend& backend);

}  // namespace reelgym::training

#endif  // REELGYM_TRAINING_NETS_BACKEND_H_
