# Inan's second test, on the seven records of Shyu and others (2004).
train: [111, 116]
test: [111, 115, 116, 119, 221, 230, 231]
allow_overlap: true
draw:
  labels: n_v_l_r
  train: {N: 150, V: 75, L: 120}  # the paper gives 225 for N and V together
