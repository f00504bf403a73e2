database: simulated
seconds: 120
train: [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11]  # each patient's seed
test: [12, 13, 14, 15, 16, 17, 18, 19]
score_from_s: 0
