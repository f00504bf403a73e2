# @package _global_
# Every method on the same work: V against the rest, trained on DS1, tested on DS2 (mitdb) and on
# 39 records of svdb. All get the same 10,000 beats, but `context` reads whole records.
defaults:
  - override /data: ds1_ds2_svdb
  - override /detector: reference

labels: veb
data:
  draw:
    train: 10000
    validation: 2000
compare:
  - figures.mitdb.classes.V.se
  - figures.mitdb.classes.V.ppv
  - figures.mitdb.classes.V.f1
  - figures.svdb.classes.V.se
  - figures.svdb.classes.V.ppv
  - figures.svdb.classes.V.f1
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      model: inan,andreao,phm_parallel,phm_single,basil_lda,basil_qda,basil_ann,chow_ann2,chow_ann3,resnet,context
      seed: range(2)
