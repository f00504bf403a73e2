defaults:
  - /optimizer/lm@_here_
  - _self_

weight_decay: 0.0
