# @package _global_
model:
  plain_inputs: true
trainer:
  max_epochs: 20
