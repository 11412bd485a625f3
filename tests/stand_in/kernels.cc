// The GPU's kernels, as functions of the CPU.
#include "server/engine/cuda/kernels.cu"
