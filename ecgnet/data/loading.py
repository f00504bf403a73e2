"""DataLoaders whose batches depend only on the epoch and their number.

So worker processes change no result, a run can resume, and devices can share an epoch.
"""

from collections import deque
from collections.abc import Iterator
from typing import Any

import torch
from lightning import LightningDataModule
from torch.utils.data import DataLoader

_BETWEEN_PASSES = 12  # new batches before one is shown again; the workers never rest meanwhile


class NumberedBatches(LightningDataModule):
    """Subclasses set `steps`, the new batches in an epoch, and write `batch_at`."""

    steps: int
    num_workers = 0
    passes = 1  # how often each is shown

    def batch_at(self, epoch: int, step: int) -> Any:
        """It may run in a worker process, where there is no `self.trainer`."""
        raise NotImplementedError

    def finish(self, batch: Any) -> Any:
        """What is left to do in the training process, such as running a net on its device."""
        return batch

    def train_dataloader(self) -> DataLoader[Any]:
        helped = self.num_workers > 0
        on_cuda = bool(self.trainer and self.trainer.strategy.root_device.type == "cuda")
        self._epoch = torch.tensor(0).share_memory_() if helped else torch.tensor(0)
        return _Loader(
            self,
            range(self.steps),
            batch_size=None,
            collate_fn=self._batch,
            num_workers=self.num_workers,
            persistent_workers=helped,
            pin_memory=helped and on_cuda,
        )

    def begin_epoch(self) -> None:
        if self.trainer and not getattr(self.trainer, "overfit_batches", 0):
            self._epoch.fill_(self.trainer.current_epoch)

    def _batch(self, step: int) -> Any:
        return self.batch_at(int(self._epoch), step)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"trainer": None}


class _Loader(DataLoader[Any]):
    """Begins when the first batch is asked for. Lightning makes the iterator sooner, when a resumed
    run does not know its epoch yet.
    """

    def __init__(self, module: NumberedBatches, dataset: Any, **keywords: Any) -> None:
        super().__init__(dataset, **keywords)
        self.module = module

    def __len__(self) -> int:
        return self.module.passes * super().__len__()

    def __iter__(self) -> Iterator[Any]:  # type: ignore[override]
        self.module.begin_epoch()
        batches: Iterator[Any] = map(self.module.finish, super().__iter__())
        yield from _repeated(batches, self.module.passes - 1)


def _repeated(batches: Iterator[Any], times: int) -> Iterator[Any]:
    waiting: deque[Any] = deque()
    for batch in batches:
        yield batch
        waiting.extend([batch] * times)
        while len(waiting) > times * _BETWEEN_PASSES:
            yield waiting.popleft()
    yield from waiting
