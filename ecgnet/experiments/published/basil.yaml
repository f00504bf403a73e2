# Basil and Lakshminarayan.

# Table 3.
- when: {model: basil_lda, features: basil11, data: ds1_ds2, labels: de_chazal}
  figures:
    figures.all.classes.S.se: 91.94
    figures.all.classes.S.ppv: 67.52
    figures.all.classes.S.f1: 77.86
    figures.all.classes.V.se: 81.98
    figures.all.classes.V.ppv: 96.63
    figures.all.classes.V.f1: 88.70

- when: {model: basil_ann, features: basil11, data: ds1_ds2, labels: de_chazal}
  figures:
    figures.all.classes.S.se: 75.15
    figures.all.classes.S.ppv: 78.85
    figures.all.classes.S.f1: 76.95
    figures.all.classes.V.se: 92.45
    figures.all.classes.V.ppv: 79.85
    figures.all.classes.V.f1: 85.68

- when: {model: basil_lda, features: basil4, data: ds1_ds2, labels: de_chazal}
  figures:
    figures.all.classes.S.se: 92.59
    figures.all.classes.S.ppv: 55.68
    figures.all.classes.S.f1: 69.54
    figures.all.classes.V.se: 69.83
    figures.all.classes.V.ppv: 97.91
    figures.all.classes.V.f1: 81.51

- when: {model: basil_qda, features: basil4, data: ds1_ds2, labels: de_chazal}
  figures:
    figures.all.classes.S.se: 92.92
    figures.all.classes.S.ppv: 57.26
    figures.all.classes.S.f1: 70.85
    figures.all.classes.V.se: 69.34
    figures.all.classes.V.ppv: 93.94
    figures.all.classes.V.f1: 79.78

- when: {model: basil_ann, features: basil4, data: ds1_ds2, labels: de_chazal}
  figures:
    figures.all.classes.S.se: 87.19
    figures.all.classes.S.ppv: 83.78
    figures.all.classes.S.f1: 85.45
    figures.all.classes.V.se: 89.78
    figures.all.classes.V.ppv: 92.56
    figures.all.classes.V.f1: 91.14

# Table 2: how many features the wrapper kept.
- when: {model: basil_lda, features: basil_wrapper, data: ds1_ds2, labels: de_chazal}
  figures:
    features.size: 11

- when: {model: basil_ann, features: basil_wrapper, data: ds1_ds2, labels: de_chazal}
  figures:
    features.size: 4
