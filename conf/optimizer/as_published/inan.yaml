defaults:
  - /optimizer/bfgs@_here_
  - _self_

weight_decay: 0.0
