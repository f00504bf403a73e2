defaults:
  - _self_
  - trainer: cpu
  - logger: tensorboard
  - callbacks: default
  - detector: reference
  - data: inan
  - features: wt4_ir
  - optimizer: bfgs
  - model: inan  # chooses the three above, unless you do
  - experiment: null
  # An experiment's keys that only some of the models or feature sets have.
  - optional experiment/by_model: ${experiment}/${model}
  - optional experiment/by_features: ${experiment}/${features}

seed: 0
train: true  # false only evaluates the weights of init_from or ckpt_path
init_from: null  # start from the weights of a run folder, or from `shipped`
train_detector: false  # with init_from: also train the detector that it brings
ckpt_path: null  # resume from a checkpoint of Lightning's, optimiser and all
optimized_metric: val/f1  # returned to Hydra's sweepers; or val/accuracy, val/loss, val/V/f1, ...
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
  same_patient: []  # lists of your own records that are of one person
  batch_size: null  # null: the whole set, which the second-order optimisers need
  allow_overlap: false  # true where a protocol tests on the patients it trains on
  fold: null  # a number: ignore `test`, and hold this part of the training patients out
  folds: 3
  ludb: false  # the context model's made-up patients also use LUDB's beats
  auxiliary: []  # more for the context model to learn from; data=shipped names all six
  score_from_s: 300  # EC57 leaves out a learning period
  groups: {}  # further figures, as NAME: [records to leave out]
  search: null  # chooses the training beats anew, by trial
  draw:  # each count is all, null, a number, or a number per class of `labels`
    labels: ${labels}
    evenness: 0.0  # 0: all beats are as likely; 1: every kind of beat in every record is
    train: all
    train_until_s: null  # only beats before this time train and validate
    validation: null
    seen: all  # scored beats of training records; a count or `rest` leaves out those above
    sample: null  # some of the seen beats, also reported apart
    unseen: all  # scored beats of other records

feed:  # the Lightning data module
  _target_: ecgnet.data.modules.BeatDataModule
  batch_size: ${data.batch_size}

scheduler: null  # one of torch's by `_target_`, stepped each epoch, in place of the optimiser's own

callbacks:
  last_checkpoint:
    _target_: lightning.pytorch.callbacks.ModelCheckpoint
    filename: last
    enable_version_counter: false

# Also score by EC57 under added noise, such as [{noise: em, snr_db: 6, alternate: false}].
stress: []

pictures: true  # in TensorBoard
compare: []  # the figures in a sweep's table, as dotted paths into metrics.json

hydra:
  job:
    name: ecgnet
    chdir: false
  help:
    template: |
      Train a method on annotated ECGs, score it, and write a run folder under outputs/.

      Examples (`ecgnet train` is the same program):
        python train.py model=inan features=wt4_ir
        python train.py model=inan optimizer=adam data.batch_size=64 callbacks=early_stopping
        python train.py -m model=inan data=mitdb,svdb features=wt4_ir,basil11 hydra/launcher=joblib
        python train.py init_from=shipped data=custom data.folder=DIR data.train=[a,b] data.test=[c]
        python train.py init_from=RUN_DIR train=false data=svdb
        python train.py model=inan ckpt_path=RUN_DIR/checkpoints/last.ckpt trainer.max_epochs=20
        tensorboard --logdir outputs

      Choose an option with GROUP=OPTION. model= brings its own features, data and optimizer.

      $APP_CONFIG_GROUPS
      Set a key with KEY=VALUE. trainer.NAME takes any argument of Lightning's Trainer.
      --cfg job prints all keys, and --hydra-help tells of Hydra's own flags.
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
