#!/usr/bin/env bash
# Installs R and the named R packages from Debian, unless they can be found already.
set -euo pipefail
have='quit(status = !all(commandArgs(TRUE) %in% .packages(all.available = TRUE)))'
if command -v Rscript > /dev/null && Rscript -e "$have" "$@"; then
  exit 0
fi
apt-get update -qq
DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends \
  r-base-core "${@/#/r-cran-}" > /dev/null
