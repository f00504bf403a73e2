_target_: ecgnet.features.inan.InanFeatures
scale: 1
length: 42
timing: true
