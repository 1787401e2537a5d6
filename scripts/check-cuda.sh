#!/usr/bin/env bash
# Checks the `cuda` feature on a machine with no GPU. Neither mode runs a kernel.
#
#   scripts/check-cuda.sh types   Lints the Rust code. Needs no toolkit.
#   scripts/check-cuda.sh link    Compiles the kernels and links the binary, with a toolkit from
#                                 PyPI (700 MB, about 15 CPU minutes), and starts the binary.
set -euo pipefail
cd "$(dirname "$0")/.."
work=$PWD/target/cuda
mkdir -p "$work"
export CUDA_COMPUTE_CAP=80

check_types() {
  # The build scripts insist on a compiler. This one leaves an empty file for each output.
  cat >"$work/nvcc" <<'COMPILER'
#!/usr/bin/env bash
folder= previous=
for argument; do
  [[ $argument == --version ]] && exec echo "Cuda compilation tools, release 13.0, V13.0.88"
  [[ $previous == -o ]] && touch "$argument"
  [[ $previous == --output-directory ]] && folder=$argument
  [[ $argument == *.cu && -n $folder ]] && touch "$folder/$(basename "$argument" .cu).ptx"
  previous=$argument
done
exit 0
COMPILER
  chmod +x "$work/nvcc"
  NVCC=$work/nvcc CUDARC_CUDA_VERSION=13000 CARGO_TARGET_DIR=$work/types \
    cargo clippy --locked --workspace --all-targets --features cuda -- -D warnings
}

# The wheels have neither the libraries' unversioned names nor the driver, which the linker wants.
# The stand-in driver answers every call with error 34, "this is a stub library".
complete_toolkit() {
  local library bindings
  for library in "$CUDA_HOME"/lib/lib{cudart,cublas,cublasLt,curand,nvrtc}.so.*; do
    ln -sf "$library" "${library%%.so.*}.so"
  done
  bindings=$(cargo metadata --locked --format-version 1 --features cuda |
    grep -oE '"manifest_path":"[^"]*/cudarc-[^"]*"' | cut -d'"' -f4 | head -n 1)
  mkdir -p "$CUDA_HOME/lib/stubs"
  sed -nE 's/.* fn (cu[A-Za-z0-9_]+).*/int \1(void) { return 34; }/p' \
    "$(dirname "$bindings")/src/driver/sys/mod.rs" | sort -u >"$work/driver.c"
  cc -shared -fPIC -Wl,-soname,libcuda.so.1 "$work/driver.c" -o "$CUDA_HOME/lib/stubs/libcuda.so"
  ln -sf libcuda.so "$CUDA_HOME/lib/stubs/libcuda.so.1"
}

check_link() {
  export CUDA_HOME=$work/toolkit/nvidia/cu13
  # Pinned, because cudarc refuses toolkits that are newer than it knows.
  [[ -x $CUDA_HOME/bin/nvcc ]] || python3 -m pip install --quiet --target "$work/toolkit" \
    'cuda-toolkit[nvcc,cudart,cccl,crt,nvvm,cublas,curand,nvrtc]==13.0.2'
  export PATH=$CUDA_HOME/bin:$PATH
  complete_toolkit
  CARGO_TARGET_DIR=$work/link CARGO_PROFILE_DEV_DEBUG=false \
    cargo build --locked --bin tvmagi --features cuda

  local status=0
  LD_LIBRARY_PATH=$CUDA_HOME/lib:$CUDA_HOME/lib/stubs "$work/link/debug/tvmagi" \
    fit configs/seird.toml --device cuda --out "$work/run" --force || status=$?
  if ((status != 1 && status != 2)); then
    echo "with no device the fit should end in an error, but its status was $status" >&2
    exit 1
  fi
  echo "The CUDA build links and starts, and refuses to go on without a device."
}

case ${1:-} in
types) check_types ;;
link) check_link ;;
*) echo "usage: $0 types|link" >&2 && exit 2 ;;
esac
