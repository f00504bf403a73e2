_target_: ecgnet.optim.gradient.Adam
lr: 0.01
weight_decay: 0.01
