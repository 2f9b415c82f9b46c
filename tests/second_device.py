"""A second device that computes on the CPU, but refuses what CUDA refuses.

Importing this registers the device for good, and as torch's accelerator: do it in a subprocess.
Its tensors are plain ones, whose storage keeps a CPU storage in ``host``. Each operator with a
CPU kernel runs that kernel on CPU views of the same memory.
"""

from contextlib import contextmanager
from functools import partial
from numbers import Number

import torch
from torch.utils import backend_registration
from torch.utils._pytree import tree_leaves, tree_map, tree_map_only

import torch_sbay  # noqa: F401  (its operators must exist, to get kernels below)


class _Backend(backend_registration._DummyBackendModule):
    """It draws from the CPU's default generator."""

    def get_amp_supported_dtype(self):
        return [torch.float16, torch.bfloat16]

    def get_rng_state(self, device=None):
        return torch.get_rng_state()

    def set_rng_state(self, state, device=None):
        torch.set_rng_state(state)

    @contextmanager
    def device(self, index):
        yield


backend_registration._setup_privateuseone_for_python_backend("standin", _Backend())
DEVICE = torch.device("standin", 0)

_CPU = torch.device("cpu")
_CPU_KERNEL = torch.DispatchKeySet(torch.DispatchKey.CPU)
_INDEXING = {"index", "_index_put_impl"}
_TAKE_SCALARS = {"fill", "masked_fill", "index_fill", "_index_put_impl"}  # and all pointwise ones
_WAITING_TAGS = {torch.Tag.data_dependent_output, torch.Tag.dynamic_output_shape}
_WAITING = {"_linalg_check_errors", "_linalg_eigh", "_linalg_svd", "linalg_eig", "_unique", "histc"}
_borrow = torch._C._construct_storage_from_data_pointer
_logs = {}


@contextmanager
def synchronisations():
    """A list that gets the name of each operator at which the host would wait for the device."""
    log = []
    _logs[id(log)] = log
    try:
        yield log
    finally:
        del _logs[id(log)]


def _storage_over(host):
    storage = _borrow(host.data_ptr(), DEVICE, host.nbytes())
    storage.host = host
    return storage


def _new_storage(cls, *args, device=None, **kwargs):
    """Python cannot register an allocator, which deepcopy and torch.load would ask for."""
    if device is not None and torch.device(device).type == DEVICE.type:
        return _storage_over(cls(*args))
    return torch._C.StorageBase.__new__(cls, *args, device=device, **kwargs)


def _lay_out(tensor, storage, like):
    layout = like.storage_offset(), like.shape, like.stride()
    torch.ops.aten.set_.source_Storage_storage_offset.redispatch(
        _CPU_KERNEL, tensor, storage, *layout
    )
    torch._C._set_conj(tensor, like.is_conj())
    torch._C._set_neg(tensor, like.is_neg())
    return tensor


def _to_host(value):
    if isinstance(value, torch.Tensor) and not value.is_cpu:
        own = value.untyped_storage()  # unpickling makes ones that only borrow their memory
        host = own.host if hasattr(own, "host") else _borrow(own.data_ptr(), _CPU, own.nbytes())
        return _lay_out(torch.empty(0, dtype=value.dtype), host, value)
    return _CPU if isinstance(value, torch.device) else value


def _to_device(host):
    blank = torch._C._acc.create_empty_tensor((0,), host.dtype)
    return _lay_out(blank, _storage_over(host.untyped_storage()), host)


def _check(op, name, given, written):
    takes_scalars = torch.Tag.pointwise in op.tags or name in _TAKE_SCALARS
    for key, values in given.items():
        for value in tree_leaves(values):
            if isinstance(value, torch.Generator):
                raise RuntimeError("Expected a 'standin' device type for generator but found 'cpu'")
            if not isinstance(value, torch.Tensor) or not value.is_cpu or name == "copy":
                continue
            scalar = takes_scalars and value.dim() == 0 and key not in written
            if not scalar and not (name in _INDEXING and key == "indices"):
                raise RuntimeError(
                    "Expected all tensors to be on the same device, but found at least two "
                    f"devices, {DEVICE} and cpu! ({key} of {op} is on the cpu)"
                )


def _waits(op, name, given):
    if name == "copy":
        return given["self"].is_cpu
    if name in _INDEXING:  # a mask must be counted, unless one number fills it
        masks = [i for i in given["indices"] if i is not None and i.dtype == torch.bool]
        fills = "values" in given and given["values"].dim() == 0 and len(masks) == 1
        return not fills and any(not mask.is_cpu for mask in masks)
    tagged = not _WAITING_TAGS.isdisjoint(op.tags) and given.get("output_size") is None
    return tagged or name in _WAITING


def _on_host(op, *args, **kwargs):
    name, schema = op.overloadpacket.__name__.rstrip("_"), op._schema.arguments
    given = dict(zip((argument.name for argument in schema), args, strict=False)) | kwargs
    written = [argument.name for argument in schema if argument.is_write and argument.name in given]
    _check(op, name, given, written)
    if _waits(op, name, given):
        for log in _logs.values():
            log.append(name)
    hosts = tree_map(_to_host, given)
    # The 2 of x % 2 is a tensor in C++, but arrives as a number, which needs another overload.
    tensors = [given.get(argument.name) for argument in schema if str(argument.type) == "Tensor"]
    call = op.overloadpacket if any(isinstance(t, Number) for t in tensors) else op
    result = call(*list(hosts.values())[: len(args)], **{key: hosts[key] for key in kwargs})
    originals = {}
    for key in written:
        for own, host in zip(tree_leaves(given[key]), tree_leaves(hosts[key]), strict=True):
            originals[id(host)] = own
            if own is not host and (own.shape, own.stride()) != (host.shape, host.stride()):
                storage = own.untyped_storage()
                grown = storage.nbytes() != storage.host.nbytes()
                _lay_out(own, _storage_over(storage.host) if grown else storage, host)
    return tree_map_only(
        torch.Tensor, lambda t: originals[id(t)] if id(t) in originals else _to_device(t), result
    )


def _kernel(op, *args, **kwargs):
    with torch._C.DisableTorchFunction():  # or a default device would reach the CPU views
        if op.is_view or op.overloadpacket.__name__ in ("set_", "is_set_to"):  # they read no data
            return op.redispatch(_CPU_KERNEL, *args, **kwargs)
        return _on_host(op, *args, **kwargs)


def _register():
    """The composite operators need no kernel, except those that branch on the device."""
    library = torch.library.Library("aten", "IMPL"), torch.library.Library("sbay", "IMPL")
    names = {*torch._C._dispatch_get_registrations_for_dispatch_key("CPU")}
    branching = "copy_", "convolution", "convolution_backward", "_linalg_check_errors"
    for full in names | {f"aten::{name}" for name in branching}:
        space, _, name = full.partition("::")
        if space in ("aten", "sbay"):
            packet, _, overload = name.partition(".")
            op = getattr(getattr(getattr(torch.ops, space), packet), overload or "default")
            library[space == "sbay"].impl(name, partial(_kernel, op), "PrivateUse1")
    return library


_LIBRARIES = _register()  # the kernels last as long as these
torch.UntypedStorage.__new__ = _new_storage
