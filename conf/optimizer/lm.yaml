_target_: ecgnet.optim.levenberg_marquardt.LevenbergMarquardt
weight_decay: 1e-4  # against the mean squared error of a beat
damping: 1.0  # at the start
tolerance: 1e-3  # three steps in a row that gain less than this share end training
