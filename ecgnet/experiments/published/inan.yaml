# Inan, Giovangrandi and Kovacs (2006).

- when: {model: inan, data: inan, features: wt4_ir, features.length: 42, feed.jittered: 30}
  note: >-
    The gain over it comes from our augmentation; experiment=inan_as_published has a mean of
    records of 87.3.
  figures: {}

# Section III-C and Table III. Table I has slightly different figures for this feature set.
- when: {model: inan, data: [inan, inan_stratified], features: wt4_ir, features.length: 42}
  figures:
    figures.all.mean_accuracy: 95.16
    figures.all.classes.N.se: 98.33
    figures.all.classes.N.weighted_ppv: 97.58
    figures.all.classes.V.se: 82.57
    figures.all.classes.V.weighted_ppv: 93.42
    figures.all.classes.other.se: 86.76
    figures.all.classes.other.weighted_ppv: 94.59
    figures.seen.mean_accuracy: 93.13
    figures.unseen.mean_accuracy: 96.82
    records.100.accuracy: 98.55
    records.101.accuracy: 99.62
    records.102.accuracy: 94.23
    records.103.accuracy: 99.90
    records.104.accuracy: 78.61
    records.105.accuracy: 93.19
    records.106.accuracy: 96.84
    records.107.accuracy: 99.86
    records.109.accuracy: 86.00
    records.112.accuracy: 99.57
    records.113.accuracy: 98.10
    records.114.accuracy: 93.13
    records.115.accuracy: 100.00
    records.116.accuracy: 98.30
    records.118.accuracy: 98.55
    records.119.accuracy: 100.00
    records.121.accuracy: 99.30
    records.122.accuracy: 100.00
    records.123.accuracy: 99.87
    records.200.accuracy: 96.30
    records.201.accuracy: 93.88
    records.202.accuracy: 97.70
    records.203.accuracy: 87.07
    records.205.accuracy: 99.40
    records.208.accuracy: 87.39
    records.210.accuracy: 95.62
    records.212.accuracy: 99.60
    records.213.accuracy: 84.54
    records.214.accuracy: 85.52
    records.215.accuracy: 94.91
    records.217.accuracy: 87.72
    records.219.accuracy: 98.61
    records.220.accuracy: 96.14
    records.221.accuracy: 99.92
    records.223.accuracy: 85.82
    records.228.accuracy: 96.00
    records.230.accuracy: 97.69
    records.231.accuracy: 99.17
    records.233.accuracy: 91.48
    records.234.accuracy: 98.18

# Table I.
- when: {model: inan, data: [inan, inan_stratified], features: ecg_ir, features.length: 42}
  figures:
    figures.all.mean_accuracy: 83.1
    figures.all.classes.N.se: 88.8
    figures.all.classes.N.weighted_ppv: 97.3
    figures.all.classes.V.se: 88.8
    figures.all.classes.V.weighted_ppv: 84.5
    figures.all.classes.other.se: 74.3
    figures.all.classes.other.weighted_ppv: 93.0
- when: {model: inan, data: [inan, inan_stratified], features: wt1_ir, features.length: 42}
  figures:
    figures.all.mean_accuracy: 80.1
    figures.all.classes.N.se: 83.0
    figures.all.classes.N.weighted_ppv: 96.2
    figures.all.classes.V.se: 74.0
    figures.all.classes.V.weighted_ppv: 88.1
    figures.all.classes.other.se: 72.1
    figures.all.classes.other.weighted_ppv: 90.0
- when: {model: inan, data: [inan, inan_stratified], features: wt2_ir, features.length: 42}
  figures:
    figures.all.mean_accuracy: 84.9
    figures.all.classes.N.se: 90.7
    figures.all.classes.N.weighted_ppv: 96.4
    figures.all.classes.V.se: 74.4
    figures.all.classes.V.weighted_ppv: 85.7
    figures.all.classes.other.se: 72.8
    figures.all.classes.other.weighted_ppv: 92.0
- when: {model: inan, data: [inan, inan_stratified], features: wt3_ir, features.length: 42}
  figures:
    figures.all.mean_accuracy: 80.3
    figures.all.classes.N.se: 88.8
    figures.all.classes.N.weighted_ppv: 94.8
    figures.all.classes.V.se: 69.0
    figures.all.classes.V.weighted_ppv: 80.0
    figures.all.classes.other.se: 74.6
    figures.all.classes.other.weighted_ppv: 94.4
- when: {model: inan, data: [inan, inan_stratified], features: wt5_ir, features.length: 42}
  figures:
    figures.all.mean_accuracy: 81.2
    figures.all.classes.N.se: 88.6
    figures.all.classes.N.weighted_ppv: 95.6
    figures.all.classes.V.se: 92.0
    figures.all.classes.V.weighted_ppv: 86.4
    figures.all.classes.other.se: 72.1
    figures.all.classes.other.weighted_ppv: 92.1
- when: {model: inan, data: [inan, inan_stratified], features: wt4, features.length: 42}
  figures:
    figures.all.mean_accuracy: 81.7
    figures.all.classes.N.se: 81.9
    figures.all.classes.N.weighted_ppv: 96.6
    figures.all.classes.V.se: 83.4
    figures.all.classes.V.weighted_ppv: 85.4
    figures.all.classes.other.se: 80.1
    figures.all.classes.other.weighted_ppv: 91.6

# Table II.
- when: {model: inan, data: [inan, inan_stratified], features: wt4_ir, features.length: 21}
  figures:
    figures.all.mean_accuracy: 87.4
- when: {model: inan, data: [inan, inan_stratified], features: wt4_ir, features.length: 25}
  figures:
    figures.all.mean_accuracy: 88.7
- when: {model: inan, data: [inan, inan_stratified], features: wt4_ir, features.length: 31}
  figures:
    figures.all.mean_accuracy: 89.3
- when: {model: inan, data: [inan, inan_stratified], features: wt4_ir, features.length: 63}
  figures:
    figures.all.mean_accuracy: 88.8

# Section III-D: V against all other beats.
- when: {model: inan, data: inan_shyu, features: wt4_ir, features.length: 42}
  note: This test only asks whether a beat is V or not.
  figures:
    figures.all.classes.V.accuracy: 99.78
    figures.all.classes.V.se: 98.32
    figures.all.classes.V.weighted_ppv: 98.57
    figures.all.classes.V.specificity: 99.58
- when: {model: inan, data: inan_shyu, features: wt4, features.length: 42}
  note: This test only asks whether a beat is V or not.
  figures:
    figures.all.classes.V.accuracy: 96.4
    figures.all.classes.V.se: 93.6
    figures.all.classes.V.weighted_ppv: 68.71
    figures.all.classes.V.specificity: 96.52
