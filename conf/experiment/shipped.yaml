# @package _global_
# The recipe of the shipped weights, which `make weights` runs and exports.
defaults:
  - override /model: context
  - override /data: shipped
  - override /delineator: learned

compare:
  - ec57.detected.gross.qrs.f1
  - ec57.detected.gross.veb.f1
  - ec57.detected.gross.sveb.f1
