defaults:
  - /optimizer/bayesian@_here_
