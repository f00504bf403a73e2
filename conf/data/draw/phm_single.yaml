defaults:
  - phm_parallel
