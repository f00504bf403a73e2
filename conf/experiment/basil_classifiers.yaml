# @package _global_
# Basil, Table 3: three classifiers on the 11 and the 4 features, DS1 to DS2.
defaults:
  - override /model: basil_ann

compare:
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
      features: basil11,basil4
      model: basil_lda,basil_qda,basil_ann
      seed: range(3)
