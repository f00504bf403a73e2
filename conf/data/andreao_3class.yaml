defaults:
  - andreao

labels: n_v_other  # model=andreao takes its labels from here
