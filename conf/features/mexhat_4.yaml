_target_: ecgnet.features.andreao.MexicanHatFeatures
scales: [4]  # powers of 2
