# @package _global_
# Andreão with every departure switched off. For three classes, add
# data=andreao_3class features=mexhat_345.
defaults:
  - override /model: andreao

model:
  normalise: false
  reject: near_zero
  slack: 0.0
  usual_likeness: null
compare:
  - figures.seen.accuracy
  - figures.unseen.accuracy
