# shellcheck shell=bash
# The packages that each job needs on Debian and Ubuntu, and how to install them. To be sourced.

packages_of() {
  case $1 in
    server)
      echo g++ ccache cmake ninja-build pkg-config libgrpc++-dev libprotobuf-dev protobuf-compiler \
        protobuf-compiler-grpc libabsl-dev libspdlog-dev libhwy-dev librandom123-dev libtbb-dev \
        libcli11-dev nlohmann-json3-dev libcsv-dev libssl-dev zlib1g-dev \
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
    fuzzers) echo clang libclang-rt-dev ;;
    arm) echo g++-aarch64-linux-gnu qemu-user ccache cmake ninja-build ;;
    *) return 1 ;;
  esac
}

is_debian_12() {
  grep -qsx 'ID=debian' /etc/os-release && grep -qsx 'VERSION_ID="12"' /etc/os-release
}

has_apt() { grep -qsE '^ID(_LIKE)?=.*(debian|ubuntu)' /etc/os-release; }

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

# quietly COMMAND...
# Shows the command's output only if it fails.
quietly() {
  local log status=0
  log=$("$@" 2>&1 < /dev/null) || status=$?
  [ $status -eq 0 ] || echo "$log" >&2
  return $status
}

# missing_packages JOB...
missing_packages() {
  local job package
  for job in "$@"; do
    for package in $(packages_of "$job"); do
      [[ $(dpkg-query -W -f '${db:Status-Status}\n' "$package" 2> /dev/null) == installed* ]] ||
        echo "$package"
    done
  done
}

# Once in a script. One broken source is no reason to stop: the packages may come from another.
update_package_lists() {
  [ -n "${lists_are_updated:-}" ] || quietly as_root apt-get update || true
  lists_are_updated=yes
}

# can_install JOB...
# False if the system does not have one of the packages, or holds it back.
can_install() {
  local missing
  mapfile -t missing < <(missing_packages "$@")
  [ ${#missing[@]} -gt 0 ] || return 0
  has_apt || return 1
  update_package_lists
  apt-get install --simulate -y --no-remove --no-install-recommends "${missing[@]}" &> /dev/null
}

# install_packages JOB...
# Installs what the jobs lack. Without apt it names those packages and carries on, since the same
# libraries may be there under other names; CMake then stops at the first that is not.
install_packages() {
  local missing
  mapfile -t missing < <(missing_packages "$@")
  [ ${#missing[@]} -gt 0 ] || return 0
  if ! has_apt; then
    echo "This is not Debian or Ubuntu, so nothing is installed for you. Needed, by their Debian names:" >&2
    echo "  ${missing[*]}" >&2
    return 0
  fi
  echo "Installing with apt-get: ${missing[*]}" >&2
  update_package_lists
  quietly as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y --no-remove \
    --no-install-recommends "${missing[@]}"
}
