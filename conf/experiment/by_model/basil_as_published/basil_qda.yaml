# @package _global_
model:
  ridge: 0.0
  pooled_beats: 0
