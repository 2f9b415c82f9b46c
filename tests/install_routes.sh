#!/usr/bin/env bash
# Installs the last commit by each route into a new environment, and uses it from elsewhere.
#   install_routes.sh [folder] [wheel] [git] [uv] [venv-isolation] [no-torch] [2.7] [2.16]
# A version also runs the demo, and the tests of the operators, layers, exports and saved models.
set -euo pipefail
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
git clone -q "$(dirname "$0")/.." "$work/source"
cd "$work"
for route in ${@:-folder wheel git uv venv-isolation no-torch}; do
  rm -rf venv && "${PYTHON:-python3}" -m venv venv
  case $route in
    no-torch) ;;
    2.*) venv/bin/pip install -q --no-compile "torch==$route.*" pytest pytest-xdist hypothesis lightning cmake ;;
    *) venv/bin/pip install -q --no-compile torch==2.13.0 ;;
  esac
  before=$(venv/bin/pip freeze | grep '^torch\b' || true)
  case $route in
    wheel) venv/bin/pip wheel -q --no-deps ./source && venv/bin/pip install -q ./*.whl ;;
    2.*) venv/bin/pip install -q --no-compile "./source[data,onnx]" ;;
    git) venv/bin/pip install -q "git+file://$work/source" ;;
    uv) venv/bin/pip install -q uv && (source venv/bin/activate && uv pip install -q ./source) ;;
    venv-isolation) venv/bin/pip install -q -U pip && venv/bin/pip install -q --use-feature=venv-isolation ./source ;;
    *) venv/bin/pip install -q --no-compile ./source ;;
  esac
  [ -z "$before" ] || grep -qxF "$before" <<< "$(venv/bin/pip freeze)" || { echo "$route replaced $before"; exit 1; }
  echo -n "$route: "
  venv/bin/python -c "
import torch, torch_sbay
X = torch.randn(99, 20)
assert torch_sbay.SBayRegressor().fit(X, X[:, 5]).score(X, X[:, 5]) > 0.9
print(torch.__version__, 'with CUDA kernels' if torch_sbay.has_cuda else 'CPU only')"
  if [[ $route == 2.* ]]; then
    venv/bin/sbay demo | grep "Test RMSE"
    venv/bin/python -c "
from torch_sbay import SBayRegressor, datasets, export
data = datasets.load_tecator('water')
fit = SBayRegressor(data.grid, random_state=0).fit(data.X, data.y)
for write in (export.to_pt2, export.to_onnx, export.to_torchscript):  # each compares its file
    write(fit, write.__name__)
print('its three exports agree')"
    PATH=$work/venv/bin:$PATH python -m pytest -q -p no:cacheprovider source/tests/{ops,files/test_saving.py} \
      source/tests/layers/test_{layers,treatments}.py source/tests/deploy/test_{export,export_networks,examples}.py \
      -k "(not test_saving or (released and not pipelines)) and (not test_examples or cpp_predicts)"
  fi
done
