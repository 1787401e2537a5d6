#!/usr/bin/env bash
# Lints the R package, runs R CMD check on it, and then its demo and the code of its page.
# Uses $TVMAGI or the release build, and installs Debian's R packages if they are missing.
set -euo pipefail
repository=$(cd "$(dirname "$0")/.." && pwd)
TVMAGI=$(realpath "${TVMAGI:-$repository/target/release/tvmagi}")
export TVMAGI LC_ALL=C.UTF-8
"$repository/scripts/install-r.sh" jsonlite lintr posterior processx testthat withr

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"

# R would otherwise ask CRAN about the package's dependencies.
mkdir -p no-repository/src/contrib
touch no-repository/src/contrib/PACKAGES
echo "options(repos = c(CRAN = 'file://$work/no-repository'))" > profile.R
export R_PROFILE_USER=$work/profile.R

R CMD build "$repository/bindings/r"
_R_CHECK_TESTS_NLINES_=0 R CMD check --no-manual tvmagi_*.tar.gz
grep '^\[ FAIL' tvmagi.Rcheck/tests/testthat.Rout | tail -n 1
if ! grep -qx 'Status: OK' tvmagi.Rcheck/00check.log; then
  echo "R CMD check has a warning or a note" >&2
  exit 1
fi

# lintr learns the package's own functions from the copy that the check installed.
export R_LIBS=$work/tvmagi.Rcheck
Rscript -e 'found <- lintr::lint_dir(commandArgs(TRUE)); print(found); quit(status = length(found) > 0)' \
  "$repository/bindings/r"

Rscript "$repository/bindings/r/demo/theophylline.R"
awk '/^```/ { code = ($0 == "```r"); next } code' "$repository/docs/r.md" > page.R
Rscript page.R > /dev/null
