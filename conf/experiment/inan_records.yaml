# @package _global_
# Inan, Table III: 540 beats of 18 records, scored on 40, with typical and with drawn beats.
defaults:
  - override /model: inan

compare:
  - figures.all.mean_accuracy
  - figures.seen.mean_accuracy
  - figures.unseen.mean_accuracy
  - figures.all.accuracy
  - figures.all.classes.N.se
  - figures.all.classes.N.weighted_ppv
  - figures.all.classes.V.se
  - figures.all.classes.V.weighted_ppv
  - figures.all.classes.other.se
  - figures.all.classes.other.weighted_ppv
  - records.100.accuracy
  - records.101.accuracy
  - records.102.accuracy
  - records.103.accuracy
  - records.104.accuracy
  - records.105.accuracy
  - records.106.accuracy
  - records.107.accuracy
  - records.109.accuracy
  - records.112.accuracy
  - records.113.accuracy
  - records.114.accuracy
  - records.115.accuracy
  - records.116.accuracy
  - records.118.accuracy
  - records.119.accuracy
  - records.121.accuracy
  - records.122.accuracy
  - records.123.accuracy
  - records.200.accuracy
  - records.201.accuracy
  - records.202.accuracy
  - records.203.accuracy
  - records.205.accuracy
  - records.208.accuracy
  - records.210.accuracy
  - records.212.accuracy
  - records.213.accuracy
  - records.214.accuracy
  - records.215.accuracy
  - records.217.accuracy
  - records.219.accuracy
  - records.220.accuracy
  - records.221.accuracy
  - records.223.accuracy
  - records.228.accuracy
  - records.230.accuracy
  - records.231.accuracy
  - records.233.accuracy
  - records.234.accuracy
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      data: inan,inan_stratified
      seed: range(10)
