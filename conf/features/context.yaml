_target_: ecgnet.features.context.ContextFeatures
wavelets: true
roughness: true
atria: true  # a net of their own follows the P waves; with it the model names rhythms
periodicity: true  # that net is told how even the atrial waves are, as in flutter
spikes: true  # of a pacemaker, found at the recording's own rate
training:  # of that net, before the classifier's
  feed:
    _target_: ecgnet.data.shipped.atrial_excerpts.AtrialExcerpts
    batch_size: 32
    composed: 0.68
    noisy: 0.22
    passes: 2
  optimizer:
    _target_: ecgnet.optim.muon.Muon
    lr: 0.006
    weight_decay: 0.02
  trainer:
    max_epochs: 26
