defaults:
  - _self_
  - trainer: cpu
  - detector: reference
  - data: inan
  - features: wt4_ir
  - optimizer: bfgs
  - model: inan  # chooses the three above, unless you do
  - experiment: null

seed: 0
threads: 1  # torch's sums depend on the number of threads, so it is fixed, not detected
fast_math: false  # while training, let matrix products round to 16 bits where that is quicker
labels: ???  # a name from ecgnet/records/labels.py; each model sets it

# What every data option starts from.
data:
  database: mitdb
  root: null  # instead of $ECGNET_DATA
  folder: null  # instead of ROOT/DATABASE
  annotations: atr
  lead: MLII  # put first wherever a record has it
  train: ???  # record names, or a file of them; DATABASE/NAME for one from another database
  test: ???
  allow_overlap: false  # true where a protocol tests on the patients it trains on
  fold: null  # a number: ignore `test`, and hold this part of the training patients out
  folds: 3
  ludb: false  # lend LUDB's beats to the made-up patients of the context model
  score_from_s: 300  # EC57 leaves out a learning period
  groups: {}  # further figures, as NAME: [records to leave out]
  search: null  # chooses the training beats anew, by trial
  draw:  # each count is all, null, a number, or a number per class of `labels`
    labels: ${labels}
    evenness: 0.0  # 0: all beats are as likely; 1: every kind of beat in every record is
    train: all
    validation: null
    seen: all  # scored beats of training records; a count or `rest` leaves out those above
    sample: null  # some of the seen beats, also reported apart
    unseen: all  # scored beats of other records

feed:
  _target_: ecgnet.data.modules.WholeSet

# Also score by EC57 under added noise, such as [{noise: em, snr_db: 6, alternate: false}].
stress: []

pictures: true  # in TensorBoard
compare: []  # the figures in a sweep's table, as dotted paths into metrics.json

hydra:
  job:
    name: ecgnet
    chdir: false
  run:
    dir: outputs/${now:%Y-%m-%d_%H-%M-%S}_${hydra:runtime.choices.model}
  sweep:
    dir: outputs/${now:%Y-%m-%d_%H-%M-%S}_sweep
  callbacks:
    sweep:
      _target_: ecgnet.experiments.sweep.Sweep
  job_logging:
    root:
      handlers: [file]
