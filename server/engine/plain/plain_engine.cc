#include "server/engine/plain/plain_engine.h"

namespace reelgym {

const Engine& PlainEngine() {
  static const Engine* const kEngine = new ChainByChain<PlainPairs>;
  return *kEngine;
}

}  // namespace reelgym
