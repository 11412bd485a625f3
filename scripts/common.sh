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

# cached FOLDER NAME
# The value that a build was configured with.
cached() { sed -n "s/^$2:[A-Z]*=//p" "$1/CMakeCache.txt" 2> /dev/null || true; }

# configure FOLDER [-DNAME=VALUE]...
# Does nothing if the folder already has these options. The locks let several scripts start at once.
configure() {
  local folder=$1 option is_current=yes
  shift
  [ -f "$folder/build.ninja" ] || is_current=
  for option in "${@#-D}"; do
    [ "$(cached "$folder" "${option%%=*}")" = "${option#*=}" ] || is_current=
  done
  [ -z "$is_current" ] || return 0
  mkdir -p "$folder"
  # CMake saves the options even when it fails, so the next run must not take them for done.
  quietly flock "$folder" cmake -S "$root" -B "$folder" -G Ninja "$@" || {
    rm -f "$folder/build.ninja"
    return 1
  }
}

# Reads Ninja's output. Prints a line for each quarter of the work, and keeps the rest in a file.
show_progress() {
  local line quarter shown=-1
  while IFS= read -r line; do
    echo "$line" >> "$1"
    [[ $line =~ ^\[([0-9]+)/([0-9]+)\]\ (Building|Generating|Linking) ]] || continue
    quarter=$((4 * BASH_REMATCH[1] / BASH_REMATCH[2]))
    [ $quarter -eq $shown ] || echo "Building: step ${BASH_REMATCH[1]} of ${BASH_REMATCH[2]}" >&2
    shown=$quarter
  done
}

# build FOLDER [TARGET]...
# Shows a few lines of progress, or the whole log if it fails, on standard error.
build() {
  local folder=$1 log status=0
  shift
  log=$(mktemp)
  NINJA_STATUS='[%f/%t] ' flock "$folder" ninja -C "$folder" -j "$(build_jobs)" "$@" 2>&1 |
    show_progress "$log" || status=$?
  [ $status -eq 0 ] || cat "$log" >&2
  rm "$log"
  return $status
}

# configure_main [-DNAME=VALUE]...
# Every script gives build/ the same compiler flags, or each would rebuild what the last one built.
# Warnings are errors only with the compiler that the project is developed on. The trainer is left
# out until configure_trainer has found it a LibTorch.
configure_main() {
  local strict=OFF trainer
  ! is_debian_12 || uses_conda || strict=ON
  trainer=$(cached "$root/build" REELGYM_TRAINER)
  [[ -n $trainer || $* == *-DREELGYM_TRAINER=* ]] || set -- -DREELGYM_TRAINER=OFF "$@"
  configure "$root/build" -DREELGYM_WERROR=$strict "$@"
}

# make_venv FOLDER
make_venv() {
  local python=python3
  install_packages python
  ! has_apt || uses_conda || python=/usr/bin/python3
  [ -x "$1/bin/pip" ] || quietly "$python" -m venv "$1"
}

# Prints the folder of PyPI's LibTorch, after installing it in build/torch if it is not there.
pypi_libtorch() {
  local folder=$root/build/torch wanted
  wanted=$(sed -n 's/^train = \["\([^;]*\).*/\1/p' "$root/pyproject.toml")
  if [ "$(cat "$folder/installed" 2> /dev/null)" != "$wanted" ]; then
    make_venv "$folder" || return
    echo "Installing from PyPI into $folder, which takes some gigabytes: $wanted" >&2
    quietly "$folder/bin/pip" install --no-compile "$wanted" || return
    echo "$wanted" > "$folder/installed"
  fi
  echo "$folder"/lib/python3*/site-packages/torch
}

# configure_trainer [-DNAME=VALUE]...
# Adds the trainer to build/. Its LibTorch is the one that $REELGYM_TORCH_ROOT names or that build/
# already uses, or else the distribution's, or else PyPI's.
configure_trainer() {
  local torch=${REELGYM_TORCH_ROOT-$(cached "$root/build" REELGYM_TORCH_ROOT)}
  if [ -z "$torch" ] && can_install trainer; then
    install_packages trainer
  elif [[ -z $torch || $torch == "$root"/build/torch/* ]]; then
    torch=$(pypi_libtorch)
  fi
  configure_main -DREELGYM_TRAINER=ON -DREELGYM_TORCH_ROOT="$torch" "$@"
}

# Prints the path of nvcc, after installing it from PyPI in build/nvcc if it is not there.
pypi_nvcc() {
  local folder=$root/build/nvcc
  if [ ! -f "$folder/installed" ]; then
    make_venv "$folder" || return
    echo "Installing NVIDIA's compiler from PyPI into $folder" >&2
    quietly "$folder/bin/pip" install nvidia-{cuda-{nvcc,cccl,crt,runtime},nvvm}'==13.0.*' || return
    touch "$folder/installed"
  fi
  echo "$folder"/lib/python3*/site-packages/nvidia/cu13/bin/nvcc
}

# configure_cuda FOLDER [-DNAME=VALUE]...
# Makes a build compile the kernels for a GPU, with $REELGYM_NVCC or else PyPI's nvcc.
configure_cuda() {
  local nvcc
  nvcc=${REELGYM_NVCC:-$(pypi_nvcc)} || return
  configure "$@" -DREELGYM_CUDA=ON -DREELGYM_NVCC="$nvcc"
}

# Builds the programs and the tests in build/.
build_everything() {
  install_packages server tests
  configure_trainer -DREELGYM_TESTS=ON
  build "$root/build"
}

# python_environment NAME EXTRAS
# Makes build/NAME a virtual environment with the package and those extras, and puts it and
# build/bin first on the PATH. It is installed again when its requirements or the protocol change.
python_environment() {
  local folder=$root/build/$1 extras=$2 wanted
  make_venv "$folder"
  wanted=$(cat "$root/pyproject.toml" "$root"/proto/reelgym/v1/*.proto - <<< "$extras" | sha256sum)
  if [ "$(cat "$folder/installed" 2> /dev/null)" != "$wanted" ] || [ ! -f "$root/client/python/reelgym/v1/policy_pb2.py" ]; then
    echo "Installing from PyPI into $folder: reelgym[$extras]" >&2
    quietly "$folder/bin/pip" install --editable "${root}[$extras]"
    echo "$wanted" > "$folder/installed"
  fi
  configure_main -DREELGYM_PYTHON=ON -DPython_EXECUTABLE="$folder/bin/python"
  build "$root/build" reelgym_native
  ln -sf ../../../build/python/_native.abi3.so "$root/client/python/reelgym/"
  export PATH=$folder/bin:$root/build/bin:$PATH
}
