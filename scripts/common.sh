# shellcheck shell=bash
# Building, and the Python environment, for the other scripts. To be sourced.

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
# shellcheck source=scripts/packages.sh
source "$root/scripts/packages.sh"

# A compiler takes up to 2 GB on LibTorch's and gRPC's headers.
build_jobs() {
  local by_memory cores
  by_memory=$(awk '/^MemAvailable/ { print int($2 / 2e6) }' /proc/meminfo)
  cores=$(nproc)
  echo $((by_memory < 1 ? 1 : by_memory < cores ? by_memory : cores))
}

# configure FOLDER [CMAKE OPTION]...
configure() {
  local folder=$1 log
  shift
  if ! log=$(cmake -S "$root" -B "$folder" -G Ninja "$@" 2>&1); then
    echo "$log" >&2
    return 1
  fi
}

# build FOLDER [TARGET]...
# All output goes to standard error. The lock lets several scripts start at once.
build() {
  local folder=$1
  shift
  flock "$folder" ninja -C "$folder" -j "$(build_jobs)" "$@" | sed -u '/^ninja: \(Entering\|no work\)/d' >&2
}

# configure_main [CMAKE OPTION]...
# Every script gives build/ the same compiler flags, or each would rebuild what the last one built.
# Warnings are errors only with the compiler that the project is tested on.
configure_main() {
  local strict=OFF
  ! is_debian_12 || strict=ON
  configure "$root/build" -DREELGYM_WERROR=$strict "$@"
}

# Builds the programs, the tests and the benchmarks in build/.
build_everything() {
  install_packages server trainer tests
  configure_main -DREELGYM_TESTS=ON
  build "$root/build"
}

# python_environment NAME EXTRAS
# Makes build/NAME a virtual environment with the package and those extras, and puts it and
# build/bin first on the PATH. It is installed again when its requirements or the protocol change.
python_environment() {
  local folder=$root/build/$1 extras=$2 wanted
  install_packages python
  wanted=$(cat "$root/pyproject.toml" "$root"/proto/reelgym/v1/*.proto - <<< "$extras" | sha256sum)
  if [ "$(cat "$folder/installed" 2> /dev/null)" != "$wanted" ] || [ ! -f "$root/client/python/reelgym/v1/policy_pb2.py" ]; then
    echo "Installing from PyPI into $folder: reelgym[$extras]" >&2
    local python=python3
    ! is_debian_12 || python=/usr/bin/python3
    [ -x "$folder/bin/pip" ] || "$python" -m venv "$folder"
    "$folder/bin/pip" install --quiet --disable-pip-version-check --editable "${root}[$extras]" >&2
    echo "$wanted" > "$folder/installed"
  fi
  configure_main -DREELGYM_PYTHON=ON -DPython_EXECUTABLE="$folder/bin/python"
  build "$root/build" reelgym_native
  ln -sf ../../../build/python/_native.abi3.so "$root/client/python/reelgym/"
  export PATH=$folder/bin:$root/build/bin:$PATH
}
