_target_: ecgnet.features.andreao.MexicanHatFeatures
scales: [3]  # powers of 2
