# The optimiser that the model's paper names, with no weight decay of ours.
defaults:
  - as_published@_here_: ${model}
