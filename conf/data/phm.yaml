# The paper tests on the eight patients that it trains on. The last eight records are new ones.
defaults:
  - draw: phm_parallel
  - _self_

train: [106, 119, 200, 208, 109, 111, 118, 212]
test: [106, 119, 200, 208, 109, 111, 118, 212, 105, 207, 214, 221, 228, 231, 232, 233]
allow_overlap: true
draw:
  seen: rest
  sample: {N: 25, V: 25, L: 30, R: 30}  # the paper's test set
