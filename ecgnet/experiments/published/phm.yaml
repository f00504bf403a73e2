# Tables 9 to 14, 17 and 18. The accuracies are the diagonals of the confusion matrices over 110.
- when: {model: phm_parallel, model.rule: A, data: phm, features: wavelet_stats}
  figures:
    figures.sample.accuracy: 93.6
    figures.sample.classes.N.se: 96
    figures.sample.classes.N.specificity: 98.8
    figures.sample.classes.V.se: 84
    figures.sample.classes.V.specificity: 98.8
    figures.sample.classes.R.se: 96.7
    figures.sample.classes.R.specificity: 98.8
    figures.sample.classes.L.se: 96.7
    figures.sample.classes.L.specificity: 100
- when: {model: phm_parallel, model.rule: B, data: phm, features: wavelet_stats}
  figures:
    figures.sample.accuracy: 95.5
    figures.sample.classes.N.se: 100
    figures.sample.classes.N.specificity: 98.8
    figures.sample.classes.V.se: 84
    figures.sample.classes.V.specificity: 98.8
    figures.sample.classes.R.se: 100
    figures.sample.classes.R.specificity: 97.5
    figures.sample.classes.L.se: 96.7
    figures.sample.classes.L.specificity: 98.8
- when: {model: phm_parallel, model.rule: C, data: phm, features: wavelet_stats}
  figures:
    figures.sample.accuracy: 96.4
    figures.sample.classes.N.se: 100
    figures.sample.classes.N.specificity: 98.8
    figures.sample.classes.V.se: 92
    figures.sample.classes.V.specificity: 97.6
    figures.sample.classes.R.se: 96.7
    figures.sample.classes.R.specificity: 98.8
    figures.sample.classes.L.se: 96.7
    figures.sample.classes.L.specificity: 100
- when: {model: phm_single, data: phm, features: wavelet_stats}
  figures:
    figures.sample.accuracy: 98.2
    figures.sample.classes.N.se: 100
    figures.sample.classes.N.specificity: 98.8
    figures.sample.classes.V.se: 96
    figures.sample.classes.V.specificity: 98.8
    figures.sample.classes.R.se: 100
    figures.sample.classes.R.specificity: 100
    figures.sample.classes.L.se: 96.7
    figures.sample.classes.L.specificity: 100
# Tables 6 and 8.
- when: {model: phm_parallel, data: phm, features: wavelet_stats}
  figures:
    model.seen.N.specific_accuracy: 100
    model.seen.N.total_accuracy: 99
    model.seen.N.separation.V: 96
    model.seen.N.separation.L: 100
    model.seen.N.separation.R: 100
    model.seen.V.specific_accuracy: 92
    model.seen.V.total_accuracy: 94.5
    model.seen.V.separation.N: 92
    model.seen.V.separation.L: 96.7
    model.seen.V.separation.R: 96.7
    model.seen.L.specific_accuracy: 96.7
    model.seen.L.total_accuracy: 98.2
    model.seen.L.separation.N: 100
    model.seen.L.separation.V: 96
    model.seen.L.separation.R: 100
    model.seen.R.specific_accuracy: 100
    model.seen.R.total_accuracy: 98.2
    model.seen.R.separation.N: 100
    model.seen.R.separation.V: 92
    model.seen.R.separation.L: 100
- when: {model: [phm_parallel, phm_single], data: phm, features: wavelet_stats}
  figures: {}
  note: The paper's all come from 110 beats of the patients it trained on, as sample does.
