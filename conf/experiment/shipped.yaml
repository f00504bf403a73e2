# @package _global_
# The recipe of the shipped weights, which `make weights` runs and exports.
defaults:
  - override /model: context
  - override /data: shipped
  - override /delineator: learned
