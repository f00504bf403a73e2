"""Whole runs on a GPU: a real one where there is one, and a fake one everywhere."""

import io
import pickle

import pytest
import torch
from lightning.pytorch.strategies import DDPStrategy, SingleDeviceStrategy
from torch import Tensor
from torch.overrides import TorchFunctionMode
from torch.utils._pytree import tree_leaves

from ecgnet.databases.simulator import simulate
from ecgnet.dsp import repeatable
from ecgnet.experiments.program import CONF
from ecgnet.nn import SplineBank
from ecgnet.training import stages
from ecgnet.training.callbacks import OnOwnDevice

GPU = torch.device("cpu", 7)  # torch takes it for the CPU, and the mode below for another device
MODELS = sorted(path.stem for path in (CONF / "model").glob("*.yaml"))
FEW_STEPS = ["trainer.limit_train_batches=2"]
BESIDE = {
    "inan": ["pictures=true", "callbacks=early_stopping"],
    "andreao": ["detector=li", "model.hidden=2"],
    "context": FEW_STEPS,
}
cuda = pytest.mark.skipif(not torch.cuda.is_available(), reason="needs CUDA")


class DeviceFault(Exception):
    pass


def storage(tensor):
    while torch._C._functorch.is_functorch_wrapped_tensor(tensor):
        tensor = torch._C._functorch.get_unwrapped(tensor)
    return tensor.untyped_storage()


def on_gpu(tensor):
    return getattr(storage(tensor), "on_gpu", False)


class FakeGpu(TorchFunctionMode):
    """Tags the memory of tensors that were sent to GPU, and raises where a real one would."""

    MAY_MEET = ("copy_", "__set__", "__setitem__", "_has_compatible_shallow_copy_type", "_parse_to")

    def __init__(self):
        super().__init__()
        self.operations = set()

    def __torch_function__(self, function, types, args=(), kwargs=None):
        kwargs, name = dict(kwargs or {}), function.__name__
        tensors = [each for each in tree_leaves((args, kwargs)) if isinstance(each, Tensor)]
        there = any(map(on_gpu, tensors))
        if function == Tensor.device.__get__:
            return GPU if there else function(*args)
        if name in self.MAY_MEET:
            return function(*args, **kwargs)
        if (target := self._target(name, args, kwargs)) is not None:
            args = [torch.device("cpu") if isinstance(a, torch.device) else a for a in args]
            result = function(*args, **(kwargs | ({"device": "cpu"} if "device" in kwargs else {})))
            if on_gpu(result) != (target == GPU):
                result = result.clone()
                storage(result).on_gpu = target == GPU
            return result
        if there:
            self._check(name, args, kwargs, tensors)
            self.operations.add(name)
        result = function(*args, **kwargs)
        for each in tree_leaves(result) if there else ():
            if isinstance(each, Tensor):
                storage(each).on_gpu = True
        return result

    def _target(self, name, args, kwargs):
        if name == "cpu":
            return torch.device("cpu")
        for each in [kwargs.get("device"), *(args[1:2] if name == "to" else ())]:
            if isinstance(each, Tensor):
                return GPU if on_gpu(each) else torch.device("cpu")
            if isinstance(each, str | torch.device):
                return torch.device(each)
        return None

    def _check(self, name, args, kwargs, tensors):
        if name in ("numpy", "__array__"):
            raise DeviceFault(f"{name} of a tensor on the GPU")
        if name in ("linalg_eigh", "linalg_eigvalsh"):
            raise DeviceFault(f"Apple's MPS lacks {name}")
        # CUDA takes single numbers, and indices, from the CPU.
        meeting = tensors[:1] if name == "__getitem__" else [t for t in tensors if t.ndim]
        if not all(map(on_gpu, meeting)):
            raise DeviceFault(f"{name} of tensors on two devices")
        unrepeatable = (
            (name in ("median", "nanmedian") and len(args) + len(kwargs) > 1)
            or (name == "cumsum" and tensors[0].is_floating_point())
            or (name == "cross_entropy" and args[0].ndim > 2 and not args[1].is_floating_point())
            or name == "histc"
        )
        if unrepeatable and torch.are_deterministic_algorithms_enabled():
            raise DeviceFault(f"{name} has no deterministic form on CUDA")


def test_the_fake_gpu_raises_as_cuda_would():
    with FakeGpu():
        here, there = (
            torch.ones(3),
            torch.nn.Linear(3, 3).to(GPU)(torch.ones(3, device=GPU)).detach(),
        )
        assert (there[torch.tensor([0, 1])].device, there.cpu().device) == (GPU, here.device)
        for fault in (lambda: here + there, there[1:].numpy, lambda: here[there.argsort()]):
            with pytest.raises(DeviceFault):
                fault()


@pytest.mark.parametrize("model", MODELS)
def test_a_whole_run_keeps_to_its_device(model, train, brief, beside, monkeypatch, tmp_path):
    monkeypatch.setenv("ECGNET_CACHE", str(tmp_path))  # so that features are computed
    monkeypatch.setattr(SingleDeviceStrategy, "root_device", property(lambda _: GPU))
    few = ["data.train=[0,1,2,3,4,5]", "data.test=[12]", "+trainer.deterministic=true"]
    with FakeGpu() as mode:
        _, metrics = train(
            f"model={model}", *brief, *few, *beside(f"model={model}"), *BESIDE.get(model, [])
        )
    assert {"linear", "matmul", "bmm"} & mode.operations
    assert metrics["figures"]["all"]["beats"] > 0
    assert not torch.are_deterministic_algorithms_enabled()


class Sent(pickle.Pickler):
    """Counts the tensors that spawning would send, and those of them on the GPU."""

    tensors = on_gpu = 0

    def persistent_id(self, value):
        if not isinstance(value, Tensor):
            return None
        self.tensors += 1
        self.on_gpu += on_gpu(value)
        return self.tensors


@pytest.mark.parametrize("model", ["inan", "context"])
def test_spawned_processes_get_nothing_on_the_first_gpu(model, train, brief, beside, monkeypatch):
    class Done(Exception):
        pass

    def spawn(trainer, module, data, _):
        sent = Sent(io.BytesIO())
        sent.dump((trainer.callbacks, module, data))
        assert sent.tensors > 0 == sent.on_gpu
        (placing,) = (each for each in trainer.callbacks if isinstance(each, OnOwnDevice))
        placing.setup(trainer)
        assert all(map(on_gpu, placing.nets.parameters()))
        if module.features is not None:
            raise Done
        return {}

    monkeypatch.setattr(DDPStrategy, "root_device", property(lambda _: GPU))
    monkeypatch.setattr(stages, "run_fit", spawn)
    two = ["trainer=ddp", "trainer.accelerator=cpu", "optimizer=adam", "data.train=[0,1,2,3]"]
    with FakeGpu(), pytest.raises(Done):
        train(f"model={model}", *brief, *beside(f"model={model}"), *two)


@pytest.mark.skipif(torch.cuda.is_available() or torch.mps.is_available(), reason="has a GPU")
def test_ddp_says_that_it_falls_to_the_cpu_and_why(refused, train, brief, capsys):
    train(*brief, "model=basil_lda", "trainer=ddp")
    assert f"uses the CPU, as torch {torch.__version__}" in capsys.readouterr().err
    assert f"torch {torch.__version__}" in refused(*brief, "trainer=gpu")


def test_the_repeatable_median_is_torchs_own():
    values = torch.randn(6, 8).where(torch.rand(6, 8) > 0.2, torch.nan)
    values[0] = torch.nan
    torch.use_deterministic_algorithms(True)
    try:
        found = repeatable.median(values, 1)
    finally:
        torch.use_deterministic_algorithms(False)
    torch.testing.assert_close(found, values.nanmedian(1).values, equal_nan=True, rtol=0, atol=0)


@cuda
def test_wavelets_on_cuda_equal_the_cpus():
    signal = torch.tensor(simulate(0, 60).recording.signal[:, 0]) + 300  # TF32 would lose the ECG
    expected, found = SplineBank(4)(signal), SplineBank(4).cuda()(signal.cuda())
    torch.testing.assert_close(found.cpu(), expected, rtol=0, atol=1e-3)


@cuda
def test_the_main_job_on_cuda_is_good_and_repeatable(train, database, predictions):
    database("mitdb")
    (first, metrics), (again, _) = (train("trainer=gpu", "pictures=false") for _ in range(2))
    assert "on cuda" in (first / "ecgnet.log").read_text()
    assert metrics["figures"]["all"]["mean_accuracy"] > 87
    assert predictions(first) == predictions(again)


@cuda
@pytest.mark.parametrize("precision", ["32", "16-mixed"])
def test_the_context_model_trains_on_cuda(precision, train, brief, beside):
    strict = ["trainer=gpu", "+trainer.deterministic=true", f"+trainer.precision={precision}"]
    _, metrics = train("model=context", *brief, *beside("model=context"), *FEW_STEPS, *strict)
    assert metrics["training"]["global_step"] == 2


@cuda
def test_a_spawned_process_trains_on_cuda(train, brief):
    spawned = ["trainer=ddp", f"trainer.devices={torch.cuda.device_count()}", "optimizer=adam"]
    assert train(*brief, *spawned, *FEW_STEPS)[1]["training"]["global_step"] == 2
