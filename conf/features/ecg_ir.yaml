_target_: ecgnet.features.inan.InanFeatures
scale: null
length: 42
timing: true
