// REELGYM_CALLED is for a long function with many callers. nvcc would copy it into each of them,
// and then take minutes and run out of registers.
#ifndef REELGYM_SERVER_MODEL_CALLED_H_
#define REELGYM_SERVER_MODEL_CALLED_H_

#ifdef __CUDA_ARCH__
#define REELGYM_CALLED __noinline__
#else
#define REELGYM_CALLED
#endif

#endif  // REELGYM_SERVER_MODEL_CALLED_H_
