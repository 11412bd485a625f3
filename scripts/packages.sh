# shellcheck shell=bash
# The Debian 12 packages that each job needs, and how to install them. To be sourced.

packages_of() {
  case $1 in
    server)
      echo g++ cmake ninja-build pkg-config libgrpc++-dev libprotobuf-dev protobuf-compiler \
        protobuf-compiler-grpc grpc-proto libabsl-dev libspdlog-dev libhwy-dev librandom123-dev libtbb-dev \
        libglpk-dev libcli11-dev nlohmann-json3-dev libcsv-dev libssl-dev zlib1g-dev \
        prometheus-cpp-dev libcivetweb-dev libcurl4-openssl-dev libzip-dev libpugixml-dev
      ;;
    trainer) echo libtorch-dev libopenblas-dev ;;
    tests) echo libgtest-dev libgmock-dev libbenchmark-dev openssl git ;;
    benchmarks) echo time ;;
    checks) echo clang-format clang-tidy shellcheck ;;
    packages) echo dpkg-dev file ;;
    python) echo python3-venv python3-dev ;;
    agents) echo iproute2 ;;
    containers) echo debootstrap openssl ;;
    fuzzers) echo clang libclang-rt-14-dev ;;
    *) return 1 ;;
  esac
}

is_debian_12() {
  grep -qsx 'ID=debian' /etc/os-release && grep -qsx 'VERSION_ID="12"' /etc/os-release
}

# Runs a command as root, directly or through sudo.
as_root() {
  if [ "$(id -u)" -eq 0 ]; then
    "$@"
  elif command -v sudo > /dev/null; then
    sudo "$@"
  else
    echo "This needs root, and there is no sudo. As root, run: $*" >&2
    return 1
  fi
}

# Installs what the named jobs lack. On another system it names those packages and carries on, since
# the same libraries may be there under other names; CMake then stops at the first that is not.
install_packages() {
  local job package missing=()
  for job in "$@"; do
    for package in $(packages_of "$job"); do
      if [[ $(dpkg-query -W -f '${db:Status-Status}\n' "$package" 2> /dev/null) != installed* ]]; then
        missing+=("$package")
      fi
    done
  done
  [ ${#missing[@]} -gt 0 ] || return 0
  if ! is_debian_12; then
    echo "This is not Debian 12, so nothing is installed for you. Not found, by their Debian names:" >&2
    echo "  ${missing[*]}" >&2
    return 0
  fi
  echo "Installing with apt-get: ${missing[*]}" >&2
  as_root apt-get update -qq >&2
  as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends \
    "${missing[@]}" < /dev/null >&2
}
