- when: {model: inan, data: inan, features: wt4_ir, features.length: 42}
  figures:
    figures.all.mean_accuracy: 95.16
    figures.seen.mean_accuracy: 93.13
    figures.unseen.mean_accuracy: 96.82
