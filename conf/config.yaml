defaults:
  - optional hydra/sections@_global_: open  # so that a class's arguments need no +
  - _self_
  - trainer: cpu
  - logger: tensorboard
  - callbacks: default
  - detector: reference
  - delineator: none
  - data: inan
  - features: wt4_ir
  - optimizer: bfgs
  - model: inan  # chooses the three above, unless you do
  - for_recordings: null  # a run chooses it, where the data labels whole recordings
  - experiment: null

seed: 0
train: true  # false only evaluates the weights of init_from or ckpt_path
init_from: null  # start from the weights of a run folder, or from `shipped`
train_detector: false  # with init_from: also train the detector that it brings
ckpt_path: null  # resume from a checkpoint of Lightning's, optimiser and all
optimized_metric: val/f1  # returned to Hydra's sweepers; or val/accuracy, val/loss, val/V/f1, ...
threads: 1  # torch's sums depend on the number of threads, so it is fixed, not detected
jobs_per_gpu: null  # in a joblib sweep; null: one for every 2 GB of the card's memory
fast_math: false  # while training, let matrix products round to 16 bits where that is quicker
labels: ???  # a name from ecgnet/records/labels.py, or a map as {N: NLR, V: VE}; each model sets it

# What every data option starts from.
data:
  database: mitdb
  root: null  # instead of $ECGNET_DATA
  folder: null  # instead of ROOT/DATABASE
  annotations: atr  # the labels of NAME are in NAME.atr; or beats.csv, as annotate writes it
  trust_unchecked: false  # true: after a review, also the labels that no person gave are truth
  recording_labels: null  # a CSV that labels whole recordings; or `headers`, for their #Dx lines
  fs: null  # in Hz, of files that state no rate
  leads: null  # names or indices, where the names do not tell which channels are ECG
  lead: MLII  # put first wherever a record has it
  train: ???  # record names, or a file of them; DATABASE/NAME for one from another database
  test: ???
  validation: null  # patients that only validate: records, a share, or `folds` for each in turn
  same_patient: []  # lists of your own records that are of one person
  batch_size: null  # null: the whole set, which the second-order optimisers need
  num_workers: 0  # processes that make the batches; they change no result
  sampler: null  # balanced: each epoch draws as many beats of every class
  allow_overlap: false  # true where a protocol tests on the patients it trains on
  fold: null  # a number: ignore `test`, and hold this part of the training patients out
  folds: 3
  ludb: false  # the context model's synthetic recordings also use LUDB's beats
  auxiliary: []  # more for the context model to learn from; data=shipped names all six
  pinned: {}  # the records of auxiliary databases, as DATABASE: "NAME NAME ..."
  score_from_s: 300  # EC57 leaves out a learning period
  groups: {}  # further metrics, as NAME: [records to leave out]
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

loss:  # or one of your own by `_target_`, with its arguments
  class_weights: null  # balanced, or as {S: 5, V: 2}; a class that is not named has 1
  focal_gamma: 0.0  # above 0, the focal loss; 2 is usual

fine_tuning:  # with init_from
  rehearsal: 10.0  # its earlier answers on other patients count as this many patients; 0: not at all
  enough_beats: 1000  # with fewer labels the rate falls in proportion; 0: it does not
  watch: auto  # other patients to score before and after: mitdb, simulated or null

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
compare: []  # the metrics in a sweep's table, as dotted paths into metrics.json

only_with: {}  # settings that hold only with one model or feature set, under its name

hydra:
  job:
    name: ecgnet
    chdir: false
  help:
    template: |
      Train a method on annotated ECGs, score it, and write a run folder under outputs/.

      Examples (`ecgnet train` is the same program):
        python train.py model=inan features=wt4_ir
        python train.py model=net model.net._target_=mine.Net data.validation=0.2
        python train.py model=resnet data=custom data.folder=DIR data.recording_labels=labels.csv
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
  output_subdir: null  # the run writes .hydra itself, once an earlier one's is set aside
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
