# Whole recordings of one lead: normal N, AF A, other O, or too noisy ~. As for the shipped model,
# the even-numbered ones are left for others to test on; data.train=all takes them too.
database: cinc2017
recording_labels: REFERENCE-v3.csv
train: A*[1357]
test: A*9
