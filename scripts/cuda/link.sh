#!/usr/bin/env bash
# Compiles the kernels and links the binary with a real CUDA toolkit from PyPI, and starts it. It
# needs no GPU and runs no kernel. It takes 700 MB and about 15 CPU minutes.
set -euo pipefail
cd "$(dirname "$0")/../.."
work=$PWD/target/cuda-toolkit
mkdir -p "$work"
export CUDA_COMPUTE_CAP=80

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

export CUDA_HOME=$work/toolkit/nvidia/cu13
# Pinned, because cudarc refuses toolkits that are newer than it knows.
[[ -x $CUDA_HOME/bin/nvcc ]] || python3 -m pip install --quiet --target "$work/toolkit" \
  'cuda-toolkit[nvcc,cudart,cccl,crt,nvvm,cublas,curand,nvrtc]==13.0.2'
export PATH=$CUDA_HOME/bin:$PATH
complete_toolkit
CARGO_TARGET_DIR=$work/link CARGO_PROFILE_DEV_DEBUG=false \
  cargo build --locked --bin tvmagi --features cuda

status=0
LD_LIBRARY_PATH=$CUDA_HOME/lib:$CUDA_HOME/lib/stubs "$work/link/debug/tvmagi" \
  fit configs/seird.toml --device cuda --out "$work/run" --force || status=$?
if ((status != 1 && status != 2)); then
  echo "with no device the fit should end in an error, but its status was $status" >&2
  exit 1
fi
echo "The CUDA build links and starts, and refuses to go on without a device."
