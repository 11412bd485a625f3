# shellcheck shell=bash
# The packages that each job needs on Debian and Ubuntu, and how to install them. To be sourced.

packages_of() {
  case $1 in
    server)
      echo g++ ccache cmake ninja-build pkg-config libgrpc++-dev libprotobuf-dev protobuf-compiler \
        protobuf-compiler-grpc libabsl-dev libspdlog-dev libhwy-dev libtbb-dev \
        libcli11-dev nlohmann-json3-dev libutf8proc-dev libssl-dev zlib1g-dev \
        prometheus-cpp-dev libcivetweb-dev libcurl4-openssl-dev libzip-dev libpugixml-dev \
        libboost-dev libsqlite3-dev libmagic-dev
      ;;
    trainer) echo libtorch-dev libopenblas-dev ;;
    tests) echo libgtest-dev libgmock-dev libbenchmark-dev openssl git ;;
    benchmarks) echo time ;;
    checks) echo clang-format clang-tidy shellcheck ;;
    packages) echo dpkg-dev file ;;
    python) echo python3-venv python3-dev ;;
    agents) echo iproute2 ;;
    containers) echo debootstrap iproute2 openssl ;;
    floor) echo chromium fonts-dejavu-core libsodium23 ;;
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
  ! uses_conda || return 0
  mapfile -t missing < <(missing_packages "$@")
  [ ${#missing[@]} -gt 0 ] || return 0
  has_apt || return 1
  update_package_lists
  apt-get install --simulate -y --no-remove --no-install-recommends "${missing[@]}" &> /dev/null
}

conda_program() { type -P micromamba || type -P mamba || type -P conda; }

# Whether the tools are to come from conda-forge: where apt cannot bring them, and there is a program
# that can. A build stays with the tools that it began with. $REELGYM_TOOLS is `conda` or `system`
# to decide that.
uses_conda() {
  [ "${REELGYM_TOOLS:-}" != conda ] || return 0
  [ "${REELGYM_TOOLS:-}" != system ] || return 1
  [ -n "${root:-}" ] || return 1
  [ ! -d "$root/build/conda" ] || return 0
  [ ! -f "$root/build/build.ninja" ] || return 1
  conda_program > /dev/null || return 1
  has_apt || return 0
  [[ $(id -u) -ne 0 && -n $(missing_packages server) ]] || return 1
  ! sudo -n true 2> /dev/null && ! id -nG | grep -qwE 'sudo|admin'
}

# conda_environment FOLDER
# Makes it hold what environment.yml lists, and puts it first on the PATH.
conda_environment() {
  local program
  if ! cmp -s "$root/environment.yml" "$1/environment.yml"; then
    program=$(conda_program) || { echo "This needs conda, mamba or micromamba on the PATH." >&2 && return 1; }
    echo "Installing from conda-forge into $1, which takes about 3 GB" >&2
    rm -rf "$1"
    CONDA_ALWAYS_YES=true MAMBA_ALWAYS_YES=true \
      quietly "$program" env create --prefix "$1" --file "$root/environment.yml" || return
    cp "$root/environment.yml" "$1"
  fi
  [[ $PATH == "$1/bin:"* ]] || export PATH=$1/bin:$PATH
  export CC=$1/bin/gcc CXX=$1/bin/g++
}

# install_packages JOB...
# Installs what the jobs lack. With neither apt nor conda it says what to get, and carries on if there
# is a CMake, since the same libraries may be there under other names.
install_packages() {
  local missing
  if uses_conda && [[ $1 =~ ^(server|trainer|tests|python)$ ]]; then
    conda_environment "$root/build/conda"
    return
  fi
  mapfile -t missing < <(missing_packages "$@")
  [ ${#missing[@]} -gt 0 ] || return 0
  if ! has_apt; then
    echo "There is no apt here. Put conda, mamba or micromamba on the PATH, which needs no root," >&2
    echo "or install these, by their Debian names: ${missing[*]}" >&2
    type -P cmake > /dev/null
    return
  fi
  echo "Installing with apt-get: ${missing[*]}" >&2
  update_package_lists
  quietly as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y --no-remove \
    --no-install-recommends "${missing[@]}" && return
  echo "Without root, put conda, mamba or micromamba on the PATH, and run this again." >&2
  return 1
}
