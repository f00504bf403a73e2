"""A trained run that labels whole recordings."""

from pathlib import Path

from torch import Tensor, nn

from ecgnet.checkpoints.labeller import Labeller, check_labels_alone
from ecgnet.errors import EcgnetError
from ecgnet.features.recording import RecordingCrops
from ecgnet.models.recording_net import RecordingNet
from ecgnet.records.recording import Recording, Source


class RecordingLabeller(nn.Module):
    def __init__(self, labeller: Labeller, run: Path) -> None:
        super().__init__()
        check_labels_alone(labeller, run)
        features, model = labeller.features, labeller.model
        assert isinstance(features, RecordingCrops)
        assert isinstance(model, RecordingNet)
        self.features, self.model, self.classes = features, model, model.classes
        self.eval()

    def forward(self, recording: Recording) -> Tensor:
        """The probability of each class."""
        if not isinstance(recording, Recording):
            raise EcgnetError("this run takes a whole recording, as ecgnet.read gives it")
        return self.of_source(recording, recording.name)

    def of_source(self, source: Source, where: object, chosen: bool = False) -> Tensor:
        crops = self.features.crops(self.features.signal(source, where, chosen))
        device = next(self.parameters(), crops).device
        return self.model.probabilities(crops.to(device))[0]
