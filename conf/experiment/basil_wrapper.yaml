# @package _global_
# Basil, Table 2: the wrapper's own choice for LDA and for the net.
defaults:
  - override /model: basil_ann

compare:
  - features.size
  - figures.all.classes.S.se
  - figures.all.classes.S.ppv
  - figures.all.classes.S.f1
  - figures.all.classes.V.se
  - figures.all.classes.V.ppv
  - figures.all.classes.V.f1
  - figures.without_232.classes.S.f1
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      features: basil_wrapper
      model: basil_lda,basil_ann
