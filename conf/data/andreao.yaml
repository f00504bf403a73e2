# Group 1 trains. Its test subset is scored as `seen`, and group 2 as `unseen`.
defaults:
  - draw: andreao
  - _self_

train: [100, 102, 104, 106, 118, 200, 201, 202, 203, 205, 207, 213, 215]
test: [100, 102, 104, 106, 118, 200, 201, 202, 203, 205, 207, 213, 215,
       101, 103, 105, 107, 119, 208, 209, 210, 212, 214, 217, 219]
allow_overlap: true
score_from_s: 0  # the paper counts its detector's errors over whole records
draw:  # the paper's Table 2
  seen: {N: 1192, V: 650, other: 1441}
  unseen: {N: 3343, V: 2533, other: 8966}
