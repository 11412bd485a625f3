# All that builds and tests reelgym, from conda-forge, for any Linux and without root.
name: reelgym
channels: [conda-forge, nodefaults]
dependencies:
  # What is built then runs on glibc 2.28 or later.
  - sysroot_linux-64=2.28
  - gcc=15
  - gxx=15
  - ccache
  - cmake>=3.25
  - ninja
  - pkg-config
  - git
  - python=3.13
  - pip
  - binutils
  - cli11
  - libabseil
  - libboost-headers
  - libcurl
  - libgrpc
  - libhwy
  - libmagic
  - libprotobuf
  - libsqlite
  - libutf8proc
  - libzip
  - nlohmann_json
  - openssl
  - prometheus-cpp
  - pugixml
  - spdlog
  - tbb-devel
  - zlib
  - libtorch=*=cpu_generic*
  - benchmark
  - gmock
  - gtest
