# @package _global_
model:
  ridge: 0.0
