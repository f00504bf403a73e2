# Backpropagation. The paper names neither rate nor batch size.
defaults:
  - /optimizer/sgd
