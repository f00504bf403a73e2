# Tables 3 and 4. `weights` and `gamma` are the paper's γ_T and γ_E.
- when: {model: andreao, data: andreao, features: mexhat_3, labels: n_v, optimizer: [bayesian, as_published]}
  figures:
    training.weights: 632
    training.gamma: 217
    figures.seen.accuracy: 97.01
    figures.seen.classes.N.se: 96.47
    figures.seen.classes.V.se: 98.0
    figures.unseen.accuracy: 97.41
    figures.unseen.classes.N.se: 99.43
    figures.unseen.classes.V.se: 94.75
- when: {model: andreao, data: andreao, features: mexhat_4, labels: n_v, optimizer: [bayesian, as_published]}
  figures:
    training.weights: 632
    training.gamma: 156
    figures.seen.accuracy: 98.21
    figures.seen.classes.N.se: 97.57
    figures.seen.classes.V.se: 99.38
    figures.unseen.accuracy: 96.2
    figures.unseen.classes.N.se: 97.46
    figures.unseen.classes.V.se: 94.55
- when: {model: andreao, data: andreao, features: mexhat_34, labels: n_v, optimizer: [bayesian, as_published]}
  figures:
    training.weights: 1232
    training.gamma: 238
    figures.seen.accuracy: 97.39
    figures.seen.classes.N.se: 96.98
    figures.seen.classes.V.se: 98.15
    figures.unseen.accuracy: 97.69
    figures.unseen.classes.N.se: 99.55
    figures.unseen.classes.V.se: 95.23
- when: {model: andreao, data: andreao_3class, features: mexhat_3, labels: n_v_other, optimizer: [bayesian, as_published]}
  figures:
    training.weights: 632
    training.gamma: 432
    figures.seen.accuracy: 94.94
    figures.seen.classes.N.se: 94.3
    figures.seen.classes.V.se: 94.62
    figures.seen.classes.other.se: 95.63
    figures.unseen.accuracy: 53.89
    figures.unseen.classes.N.se: 76.85
    figures.unseen.classes.V.se: 83.1
    figures.unseen.classes.other.se: 33.07
- when: {model: andreao, data: andreao_3class, features: mexhat_4, labels: n_v_other, optimizer: [bayesian, as_published]}
  figures:
    training.weights: 632
    training.gamma: 261
    figures.seen.accuracy: 94.85
    figures.seen.classes.N.se: 95.05
    figures.seen.classes.V.se: 91.38
    figures.seen.classes.other.se: 96.25
    figures.unseen.accuracy: 66.82
    figures.unseen.classes.N.se: 83.52
    figures.unseen.classes.V.se: 80.38
    figures.unseen.classes.other.se: 56.77
- when: {model: andreao, data: andreao_3class, features: mexhat_5, labels: n_v_other, optimizer: [bayesian, as_published]}
  figures:
    training.weights: 632
    training.gamma: 163
    figures.seen.accuracy: 94.12
    figures.seen.classes.N.se: 93.04
    figures.seen.classes.V.se: 93.08
    figures.seen.classes.other.se: 95.49
    figures.unseen.accuracy: 66.46
    figures.unseen.classes.N.se: 54.44
    figures.unseen.classes.V.se: 57.6
    figures.unseen.classes.other.se: 73.44
- when: {model: andreao, data: andreao_3class, features: mexhat_34, labels: n_v_other, optimizer: [bayesian, as_published]}
  figures:
    training.weights: 1232
    training.gamma: 462
    figures.seen.accuracy: 95.55
    figures.seen.classes.N.se: 94.21
    figures.seen.classes.V.se: 96.31
    figures.seen.classes.other.se: 96.32
    figures.unseen.accuracy: 67.58
    figures.unseen.classes.N.se: 70.95
    figures.unseen.classes.V.se: 86.66
    figures.unseen.classes.other.se: 60.93
- when: {model: andreao, data: andreao_3class, features: mexhat_45, labels: n_v_other, optimizer: [bayesian, as_published]}
  figures:
    training.weights: 1232
    training.gamma: 311
    figures.seen.accuracy: 95.46
    figures.seen.classes.N.se: 94.38
    figures.seen.classes.V.se: 93.85
    figures.seen.classes.other.se: 97.09
    figures.unseen.accuracy: 65.58
    figures.unseen.classes.N.se: 64.19
    figures.unseen.classes.V.se: 62.5
    figures.unseen.classes.other.se: 66.98
- when: {model: andreao, data: andreao_3class, features: mexhat_345, labels: n_v_other, optimizer: [bayesian, as_published]}
  figures:
    training.weights: 1832
    training.gamma: 440
    figures.seen.accuracy: 95.22
    figures.seen.classes.N.se: 95.47
    figures.seen.classes.V.se: 95.08
    figures.seen.classes.other.se: 95.07
    figures.unseen.accuracy: 78.75
    figures.unseen.classes.N.se: 61.59
    figures.unseen.classes.V.se: 74.85
    figures.unseen.classes.other.se: 86.25
# Section 5 does not say with which scales.
- when: {model: andreao, data: andreao_3class, detector: li}
  figures:
    ec57.detected.false_beats.count: 85
    ec57.detected.false_beats.rejected: 41.7
- when: {model: andreao, data: [andreao, andreao_3class]}
  figures: {}
  note: Seen is group 1's test subset and unseen is group 2. The paper lists neither's records.
