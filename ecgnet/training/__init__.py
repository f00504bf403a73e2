"""The LightningModule, its callbacks, evaluation, and the run folder."""
