_target_: ecgnet.features.inan.InanFeatures
scale: 4
length: 42
timing: false
