# @package _global_
# Chow, Figure 4: ANN2 and ANN3 with noise on each lead in turn.
defaults:
  - override /model: chow_ann3

stress:
  - {noise: em, snr_db: 6, alternate: true}
  - {noise: em, snr_db: 0, alternate: true}
  - {noise: bw, snr_db: 0, alternate: true}
  - {noise: bw, snr_db: -6, alternate: true}
compare:
  - ec57.reference.gross.veb.ppv
  - ec57.em_6dB_alternate.gross.veb.ppv
  - ec57.em_0dB_alternate.gross.veb.ppv
  - ec57.bw_0dB_alternate.gross.veb.ppv
  - ec57.bw_-6dB_alternate.gross.veb.ppv
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      model: chow_ann2,chow_ann3
