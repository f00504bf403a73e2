_target_: ecgnet.features.andreao.MexicanHatFeatures
scales: [3, 4]  # powers of 2
