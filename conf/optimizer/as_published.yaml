# @package _global_
# The optimiser that the model's paper names, with no weight decay of ours.
optimizer: {}
only_with:
  inan:
    optimizer: {_target_: ecgnet.optim.gradient.Bfgs, weight_decay: 0.0, iterations: 10}
  andreao:
    optimizer: {_target_: ecgnet.optim.bayesian.BayesianRegularisation, alpha: 0.01, damping: 1.0, tolerance: 1e-3}
  phm_single: &levenberg_marquardt
    optimizer: {_target_: ecgnet.optim.levenberg_marquardt.LevenbergMarquardt, weight_decay: 0.0, damping: 1.0, tolerance: 1e-3}
  phm_parallel: *levenberg_marquardt
  basil_ann:  # the paper names no batch size
    optimizer: {_target_: ecgnet.optim.gradient.Sgd, lr: 0.2, momentum: 0.0, weight_decay: 0.0}
    data: {batch_size: 64}
  chow_ann3:  # nor this one a rate
    optimizer: {_target_: ecgnet.optim.gradient.Sgd, lr: 0.1, momentum: 0.9, weight_decay: 0.0}
    data: {batch_size: 64}
  basil_lda: &closed_form
    optimizer: {_target_: ecgnet.optim.gradient.NoSteps}
  basil_qda: *closed_form
  chow_ann2: *closed_form
