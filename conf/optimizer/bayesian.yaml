_target_: ecgnet.optim.bayesian.BayesianRegularisation
alpha: 0.01  # at the start, with beta 1
damping: 1.0  # at the start
tolerance: 1e-3  # three steps in a row that gain less than this share end training
