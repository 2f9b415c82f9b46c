#!/usr/bin/env bash
# Installs the last commit by each route into a new environment, and uses it from elsewhere.
#   install_routes.sh [folder] [wheel] [git] [no-torch]
set -euo pipefail
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
git clone -q "$(dirname "$0")/.." "$work/source"
cd "$work"
for route in ${@:-folder wheel git no-torch}; do
  rm -rf venv && "${PYTHON:-python3}" -m venv venv
  [ "$route" = no-torch ] || venv/bin/pip install -q torch==2.13.0
  case $route in
    folder | no-torch) venv/bin/pip install -q ./source ;;
    wheel) venv/bin/pip wheel -q --no-deps ./source && venv/bin/pip install -q ./*.whl ;;
    git) venv/bin/pip install -q "git+file://$work/source" ;;
  esac
  echo -n "$route: "
  venv/bin/python -c "
import torch, torch_sbay
X = torch.randn(99, 20)
assert torch_sbay.SBayRegressor().fit(X, X[:, 5]).score(X, X[:, 5]) > 0.9
print(torch.__version__, 'with CUDA kernels' if torch_sbay.has_cuda else 'CPU only')"
done
