# @package _global_
model:
  initial_variance: 0.2
