_target_: ecgnet.features.inan.InanFeatures
scale: 5
length: 42
timing: true
log_ratio: true
ratio_weight: 2.5
