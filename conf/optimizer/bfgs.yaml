_target_: ecgnet.optim.gradient.Bfgs
weight_decay: 1e-3
iterations: 10  # per epoch
