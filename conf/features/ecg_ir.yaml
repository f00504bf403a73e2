_target_: ecgnet.features.inan.InanFeatures
scale: null
length: 42
timing: true
log_ratio: true
ratio_weight: 2.5
