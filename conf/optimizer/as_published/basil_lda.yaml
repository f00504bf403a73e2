defaults:
  - /optimizer/none@_here_
