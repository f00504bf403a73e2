"""Classifiers as plain nn.Modules, one file per method."""
