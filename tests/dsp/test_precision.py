import pytest
import torch

from ecgnet.dsp.mexican_hat import MexicanHatBank
from ecgnet.dsp.precision import full_precision
from ecgnet.dsp.spline import SplineBank
from ecgnet.dsp.wavelets import DaubechiesDwt, HaarCwt

LAYERS = {
    "spline": lambda: SplineBank(4),
    "hat": lambda: MexicanHatBank([4, 8]),
    "daubechies": lambda: DaubechiesDwt(4, 3),
    "haar": lambda: HaarCwt(6),
}
DEVICES = ["cpu", *["cuda"] * torch.cuda.is_available()]


def outputs(layer, signal):
    result = layer(signal)
    return torch.cat(result, dim=-1) if isinstance(result, list) else result


@pytest.mark.parametrize("device", DEVICES)
@pytest.mark.parametrize("make", LAYERS.values(), ids=LAYERS)
def test_the_wavelet_layers_keep_full_precision_in_a_net_of_half_precision(make, device):
    signal = 100 + torch.randn(3, 500, generator=torch.Generator().manual_seed(0))
    exact = outputs(make(), signal.double())
    assert exact.dtype == torch.float64
    with torch.autocast(device, torch.bfloat16):
        found = outputs(make().to(device, torch.bfloat16), signal.to(device))
    assert found.dtype == torch.float32
    assert (found.cpu() - exact).abs().max() < 1e-3
    assert outputs(make(), signal.half()).dtype == torch.float32


def test_full_precision_switches_tf32_off_and_back_on():
    convolutions = torch.backends.cudnn.conv
    assert convolutions.fp32_precision == "tf32"
    with full_precision(torch.device("cuda")):
        assert convolutions.fp32_precision == "ieee"
    assert convolutions.fp32_precision == "tf32"
    assert torch.backends.cudnn.allow_tf32


@pytest.mark.parametrize("device", ["cpu", "cuda"])
def test_torchs_old_switches_stay_readable(device):
    def switches():
        cuda = torch.backends.cudnn.allow_tf32, torch.backends.cuda.matmul.allow_tf32
        return *cuda, torch.get_float32_matmul_precision()

    torch.set_float32_matmul_precision("medium")
    try:
        with full_precision(torch.device(device)):
            assert switches()[:2] == (device == "cpu",) * 2
        assert switches() == (True, True, "medium")
    finally:
        torch.set_float32_matmul_precision("highest")


def test_full_precision_switches_autocast_off():
    with torch.autocast("cpu"), full_precision(torch.device("cpu")):
        assert (torch.eye(2) @ torch.eye(2)).dtype == torch.float32
