labels: n_v_l_r
train: {N: 800, V: 800, L: 800, R: 800}
validation: {N: 200, V: 200, L: 200, R: 200}
